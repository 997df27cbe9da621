import { AsyncLocalStorage } from 'node:async_hooks';
import type { QueryRunner } from 'typeorm';
import { getOrAdd } from '../../util/collections';
import { untilAborted } from '../../util/promises';

interface Mutex {
  /** Resolves when every call that has asked for the mutex has ended. */
  tail: Promise<unknown>;
}

/** A call that holds a runner's mutex. It is itself the mutex for its hooks' calls, which cannot wait for it to end. */
interface Holder extends Mutex {
  readonly runner: QueryRunner;
  readonly outer: Holder | undefined;
  isRunning: boolean;
}

const mutexes = new WeakMap<QueryRunner, Mutex>();
const current = new AsyncLocalStorage<Holder>();

function mutexFor(runner: QueryRunner): Mutex {
  for (let holder = current.getStore(); holder; holder = holder.outer) {
    if (holder.runner === runner && holder.isRunning) return holder;
  }
  return getOrAdd(mutexes, runner, () => ({ tail: Promise.resolve() }));
}

/** Runs the calls on one runner one at a time, because interleaved savepoints would undo each other's rows. */
export function withMutex<Result>(
  runner: QueryRunner,
  signal: AbortSignal | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  const mutex = mutexFor(runner);
  const holder: Holder = { runner, outer: current.getStore(), isRunning: true, tail: Promise.resolve() };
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
export async function nestedCallsEnded(runner: QueryRunner): Promise<void> {
  const mutex = mutexFor(runner);
  let awaited;
  while (awaited !== mutex.tail) {
    awaited = mutex.tail;
    await awaited;
  }
}
