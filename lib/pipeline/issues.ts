import { MAX_ISSUES, SyncError, type SyncErrorCode } from '../api/errors';
import type { Fault } from '../api/messages';
import type { FailureKind } from '../database/statement';
import { type Match, pathOf } from './load/matches';

/** A fault, and where in the input it is. */
export interface Issue {
  readonly match: Match | undefined;
  /** The property at fault, or `''` for the row. */
  readonly key: string;
  readonly fault: Fault;
  readonly cause?: unknown;
  /** What the database refused, if it did. */
  readonly failure?: FailureKind;
  /** Rows later in a feed could mend it. */
  readonly mendable?: boolean;
}

export const issueAt = (match: Match | undefined, fault: Fault, key = ''): Issue => ({ match, key, fault });

/** What is wrong in itself comes before what is wrong only beside the stored rows. */
const FIRST: SyncErrorCode[] = ['invalid_value', 'unknown_field', 'not_allowed'];

export function errorOf(issues: readonly Issue[]): SyncError {
  const rank = ({ fault }: Issue): number => (FIRST.includes(fault.code) ? 0 : 1);
  const sorted = issues.toSorted((a, b) => rank(a) - rank(b) || (a.match?.order ?? 0) - (b.match?.order ?? 0));
  const [{ match, fault, cause }] = sorted;
  const listed = sorted.slice(0, MAX_ISSUES).map((issue) => ({ ...issue.fault, path: pathOf(issue.match, issue.key) }));
  const isRootMissing = fault.code === 'not_found' && !match?.list.owner;
  return new SyncError(listed, { cause, statusCode: isRootMissing ? 404 : undefined });
}

/** Issues on their way out of the pipeline. Unlike a `SyncError`, this cannot have come from a hook. */
export class Refusal extends Error {
  constructor(readonly issues: readonly Issue[]) {
    super(issues[0].fault.message);
  }
}

export function refuseIfAny(issues: readonly Issue[]): void {
  if (issues.length) throw new Refusal(issues);
}
