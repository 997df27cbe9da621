import { untilAborted } from '../../util/until-aborted';

/** Most statements end by themselves sooner than they could be cancelled. */
const GRACE_MS = 25;
/** A request that reaches the server before its statement does is lost. */
const REPEAT_MS = 100;

/** Waits for something, but no longer than this. */
async function atMost(milliseconds: number, pending: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([
    pending,
    new Promise((resolve) => (timer = setTimeout(resolve, Math.min(milliseconds, 2 ** 30)))),
  ]);
  clearTimeout(timer);
}

/** Ends the waits of one connection after an abort, by having the server cancel what runs there. */
export class Interrupter {
  /** Statements that share a round trip share the request too. */
  private request: Promise<void> | undefined;

  constructor(
    private readonly signal: AbortSignal,
    private readonly cancel: () => Promise<void>,
    /** Closes the connection. */
    private readonly discard: () => Promise<void>,
  ) {}

  /** If the work has not ended `patience` milliseconds after an abort, `giveUp` is called and it is left to itself. */
  async wait<Result>(pending: Promise<Result>, patience: number, giveUp: () => unknown): Promise<Result> {
    let hasEnded = false;
    const ended = Promise.allSettled([pending]).then(() => (hasEnded = true));
    await untilAborted(ended, this.signal).catch(() => atMost(GRACE_MS, ended));
    if (hasEnded) return pending;

    const deadline = performance.now() + patience;
    const left = (): number => deadline - performance.now();
    while (!hasEnded && left() > 0) {
      this.request ??= this.cancel()
        .catch(() => {})
        .finally(() => (this.request = undefined));
      await atMost(left(), this.request);
      await atMost(Math.min(REPEAT_MS, left()), ended);
    }
    // A request that is still on its way could cancel the statement of whoever has the connection next.
    if (this.request) await atMost(REPEAT_MS, this.request);
    if (this.request) await this.discard();
    if (hasEnded) return pending.catch(() => Promise.reject(this.signal.reason));
    await giveUp();
    throw this.signal.reason;
  }
}
