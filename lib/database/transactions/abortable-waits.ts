import { untilAborted } from '../../util/promises';
import type { Session } from '../session';
import { Callback } from './callback';

/** How long after an abort a callback may take to end, and a statement before its connection is closed. */
const TIMEOUT_MS = { callback: 300, statement: 600, onCallersConnection: 5000 };
/** Most statements end by themselves sooner than they could be cancelled. */
const GRACE_MS = 25;
/** A cancel request that reaches the server before its statement does is lost, so it is repeated. */
const REPEAT_MS = 100;

/** Waits for something, but no longer than this. */
async function atMost(milliseconds: number, pending: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise((resolve) => {
    timer = setTimeout(resolve, Math.min(milliseconds, 2 ** 30));
  });
  await Promise.race([pending, timeout]);
  clearTimeout(timer);
}

/** The waits of a call that has a signal. An abort ends them by having the server cancel the running statement. */
export class AbortableWaits {
  /** The cancel request that is under way. Statements that share a round trip share it too. */
  private request: Promise<void> | undefined;

  constructor(
    private readonly session: Session,
    private readonly signal: AbortSignal,
  ) {}

  /** If cancelling does not end the statement, its connection is closed. */
  forServer<Result>(reply: Promise<Result>): Promise<Result> {
    const { dialect, isCallers, discard } = this.session;
    if (dialect.adapter.hasOneConnection) return reply;
    return this.wait(reply, isCallers ? TIMEOUT_MS.onCallersConnection : TIMEOUT_MS.statement, discard);
  }

  /** If cancelling its statement does not end the application's code, that code is abandoned. */
  forCallback<Result>(call: () => Result | Promise<Result>): Promise<Result> {
    const callback = new Callback(this.session.runner, this.signal);
    return this.wait(callback.run(call), TIMEOUT_MS.callback, () => callback.abandon());
  }

  /** An abort stops a commit until it is sent. From then on it may be cancelled, but only its reply tells what is stored. */
  async forCommit(isSent: () => boolean): Promise<void> {
    const { signal } = this;
    const { runner } = this.session;
    // Subscribers run on either side of the statement.
    const callback = new Callback(runner, signal);
    const commit = callback.run(() => runner.commitTransaction());
    // Once the transaction has ended, a failure is a subscriber's, and the abort came too late.
    const ending = commit.catch((error: unknown) => (runner.isTransactionActive ? Promise.reject(error) : undefined));
    try {
      await this.wait(ending, TIMEOUT_MS.callback, () => isSent() || callback.abandon());
    } catch (error) {
      if (!isSent()) throw error;
      await this.wait(ending, Infinity).catch((own: unknown) => Promise.reject(signal.aborted ? signal.reason : own));
    }
    return commit;
  }

  /** If `pending` has not settled `timeout` milliseconds after an abort, `giveUp` is called and the wait ends. */
  private async wait<Result>(pending: Promise<Result>, timeout: number, giveUp?: () => unknown): Promise<Result> {
    let hasEnded = false;
    const ended = Promise.allSettled([pending]).then(() => {
      hasEnded = true;
    });
    await untilAborted(ended, this.signal).catch(() => atMost(GRACE_MS, ended));
    if (hasEnded) return pending;

    const deadline = performance.now() + timeout;
    const left = (): number => deadline - performance.now();
    while (!hasEnded && left() > 0) {
      this.request ??= this.cancel();
      await atMost(left(), this.request);
      await atMost(Math.min(REPEAT_MS, left()), ended);
    }
    // A request that is still on its way could cancel the statement of whoever has the connection next.
    if (this.request) await atMost(REPEAT_MS, this.request);
    if (this.request) await this.session.discard();
    if (hasEnded) return pending.catch(() => Promise.reject(this.signal.reason));
    await giveUp?.();
    throw this.signal.reason;
  }

  private async cancel(): Promise<void> {
    await this.session.cancelStatement();
    this.request = undefined;
  }
}
