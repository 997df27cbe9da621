import { AsyncLocalStorage } from 'node:async_hooks';
import { getOrAdd } from '../../util/collections';
import { untilAborted } from '../../util/promises';

interface Mutex {
  /** Resolves when every call that has asked for the mutex has ended. */
  tail: Promise<unknown>;
}

/** A call that holds a connection's mutex. It is itself the mutex for its hooks' calls, which cannot wait for it to end. */
interface Holder extends Mutex {
  readonly connection: object;
  readonly outer: Holder | undefined;
  isRunning: boolean;
}

const mutexes = new WeakMap<object, Mutex>();
const current = new AsyncLocalStorage<Holder>();

function mutexFor(connection: object): Mutex {
  for (let holder = current.getStore(); holder; holder = holder.outer) {
    if (holder.connection === connection && holder.isRunning) return holder;
  }
  return getOrAdd(mutexes, connection, () => ({ tail: Promise.resolve() }));
}

/** Runs the calls on one connection one at a time, because interleaved savepoints would undo each other's rows. */
export function withMutex<Result>(
  connection: object,
  signal: AbortSignal | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  const mutex = mutexFor(connection);
  const holder: Holder = { connection, outer: current.getStore(), isRunning: true, tail: Promise.resolve() };
  const result = untilAborted(mutex.tail, signal).then(async () => {
    try {
      return await current.run(holder, work);
    } finally {
      holder.isRunning = false;
      await holder.tail;
    }
  });
  // A call that gives up its wait does not let the next one past those before it.
  mutex.tail = Promise.allSettled([mutex.tail, result]).then(() => {});
  return result;
}

/** Waits for calls that a hook started and did not await. */
export async function nestedCallsEnded(connection: object): Promise<void> {
  const mutex = mutexFor(connection);
  let awaited;
  while (awaited !== mutex.tail) {
    awaited = mutex.tail;
    await awaited;
  }
}
