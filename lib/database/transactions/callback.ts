import { AsyncLocalStorage } from 'node:async_hooks';
import type { QueryRunner } from 'typeorm';
import { interceptStatements } from '../../util/typeorm-internals';

const current = new AsyncLocalStorage<Callback | undefined>();
/** The runners that refuse the statements of abandoned callbacks. */
const guarded = new WeakSet<QueryRunner>();

/** One run of the application's code, such as a hook, within a call that can be aborted. */
export class Callback {
  private state: 'running' | 'ended' | 'abandoned' = 'running';

  constructor(
    private readonly runner: QueryRunner,
    private readonly signal: AbortSignal,
  ) {}

  /** A call that a callback makes on the same runner is part of the outer call, and is aborted with it. */
  static signalFor(runner: QueryRunner): AbortSignal | undefined {
    const callback = current.getStore();
    return callback?.runner === runner && callback.state !== 'ended' ? callback.signal : undefined;
  }

  /** Runs a nested call outside its callback's context, so that it can still roll back once the callback is abandoned. */
  static outside<Result>(work: () => Result): Result {
    return current.getStore() ? current.run(undefined, work) : work();
  }

  async run<Result>(call: () => Result | Promise<Result>): Promise<Result> {
    try {
      return await current.run(this, call);
    } finally {
      if (this.state === 'running') this.state = 'ended';
    }
  }

  /** Refuses what the callback still sends. The call rolls back without waiting, so that would be stored on its own. */
  abandon(): void {
    const { runner } = this;
    this.state = 'abandoned';
    if (guarded.has(runner)) return;
    guarded.add(runner);
    interceptStatements(runner, () => {
      const callback = current.getStore();
      if (callback?.runner === runner && callback.state === 'abandoned') callback.signal.throwIfAborted();
    });
  }
}
