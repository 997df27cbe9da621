import { AsyncLocalStorage } from 'node:async_hooks';
import type { QueryRunner } from 'typeorm';
import { getOrAdd } from '../../util/collections';
import { untilAborted } from '../../util/until-aborted';

interface Queue {
  tail: Promise<unknown>;
}

/** A call that is running. Calls that its hooks make wait in its own queue, since they cannot wait for it to end. */
interface Turn extends Queue {
  readonly runner: QueryRunner;
  readonly outer: Turn | undefined;
  open: boolean;
}

const queues = new WeakMap<QueryRunner, Queue>();
const current = new AsyncLocalStorage<Turn>();

function queueFor(runner: QueryRunner): Queue {
  for (let turn = current.getStore(); turn; turn = turn.outer) if (turn.runner === runner && turn.open) return turn;
  return getOrAdd(queues, runner, () => ({ tail: Promise.resolve() }));
}

/** Calls on one runner take turns, because interleaved savepoints would undo each other's rows. */
export function inTurn<Result>(
  runner: QueryRunner,
  signal: AbortSignal | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  const queue = queueFor(runner);
  const turn: Turn = { runner, outer: current.getStore(), open: true, tail: Promise.resolve() };
  const result = untilAborted(queue.tail, signal).then(async () => {
    try {
      return await current.run(turn, work);
    } finally {
      turn.open = false;
      await turn.tail;
    }
  });
  // A call that gives up its wait does not let the next one past those before it.
  queue.tail = Promise.allSettled([queue.tail, result]).then(ignore);
  return result;
}

/** Waits for calls that a hook started and did not await. */
export async function nestedCallsEnded(runner: QueryRunner): Promise<void> {
  const queue = queueFor(runner);
  for (let seen; seen !== queue.tail;) await (seen = queue.tail);
}

function ignore(): void {}
