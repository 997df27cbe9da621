import type { LockControl } from '../dialect';
import type { Session } from '../session';
import { driverErrorOf } from '../statement';

/** Well below PostgreSQL's default `deadlock_timeout`, after which a feed that waits for the call would be rolled back. */
const ASK_EVERY_MS = 500;
/** Where the server cannot be asked, a statement that takes this long is taken to wait for a lock. */
export const GUESS_AFTER_MS = 1500;

export type Statement = [sql: string, parameters: unknown[] | undefined];

/** Watches the statements of one round trip, and cancels them if they wait long for a lock. */
export class WaitWatch {
  readonly start = performance.now();
  readonly statements: Statement[] = [];
  private unanswered = 0;
  private readonly timer = setInterval(() => this.check(), ASK_EVERY_MS).unref();
  private checks = 0;
  /** The check at which the server last said that the statement is at work. */
  private lastAtWork = 0;
  private isAsking = false;
  private cancelRequest: Promise<unknown> | undefined;

  constructor(
    private readonly session: Session,
    private readonly control: LockControl,
    private readonly mayGuess: boolean,
  ) {}

  get isOpen(): boolean {
    return this.unanswered > 0;
  }

  async add<Reply>(statement: Statement, reply: Promise<Reply>): Promise<Reply> {
    this.statements.push(statement);
    this.unanswered++;
    try {
      return await reply;
    } finally {
      this.unanswered--;
      if (!this.isOpen) clearInterval(this.timer);
      // A request that is still on its way could cancel the next statement.
      if (this.cancelRequest) await this.cancelRequest;
    }
  }

  hasCancelled(error: unknown): boolean {
    const cause = driverErrorOf(error);
    return this.cancelRequest !== undefined && cause !== undefined && this.control.showsCancel(cause);
  }

  /** Checks are counted, not timed, so that a process which was busy reads its replies before it takes them for late. */
  private check(): void {
    this.checks++;
    if (this.mayGuess && (this.checks - this.lastAtWork) * ASK_EVERY_MS >= GUESS_AFTER_MS) this.cancel();
    else if (!this.isAsking) void this.ask();
  }

  private async ask(): Promise<void> {
    this.isAsking = true;
    const isWaiting = await this.session.runner
      .connect()
      .then(this.control.isWaiting ?? (() => undefined))
      .catch(() => undefined);
    this.isAsking = false;
    if (isWaiting) this.cancel();
    if (isWaiting === false) this.lastAtWork = this.checks;
  }

  private cancel(): void {
    clearInterval(this.timer);
    if (this.isOpen) this.cancelRequest ??= this.session.cancelStatement();
  }
}
