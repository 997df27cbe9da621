import { MAX_ISSUES, SyncError, type SyncErrorCode } from '../api/errors';
import type { Fault } from '../api/messages';
import { pathOf, type Wanted } from './load/matches';

/** A fault, and where in the input it is. */
export interface Issue {
  readonly wanted: Wanted | undefined;
  readonly key: string;
  readonly fault: Fault;
  readonly cause?: unknown;
  /** What the database refused, if it did. */
  readonly failure?: string;
  /** Rows later in a feed could mend it. */
  readonly mendable?: boolean;
}

/** What is wrong in itself comes before what is wrong only beside the stored rows. */
const FIRST: SyncErrorCode[] = ['invalid_value', 'unknown_field', 'not_allowed'];

export function errorOf(issues: readonly Issue[]): SyncError {
  const rank = ({ fault }: Issue): number => (FIRST.includes(fault.code) ? 0 : 1);
  const sorted = issues.toSorted((a, b) => rank(a) - rank(b) || (a.wanted?.order ?? 0) - (b.wanted?.order ?? 0));
  const [{ wanted, fault, cause }] = sorted;
  const listed = sorted
    .slice(0, MAX_ISSUES)
    .map((issue) => ({ ...issue.fault, path: pathOf(issue.wanted, issue.key) }));
  const isRootMissing = fault.code === 'not_found' && !wanted?.list.owner;
  return new SyncError(listed, { cause, statusCode: isRootMissing ? 404 : undefined });
}

export function errorAt(wanted: Wanted | undefined, fault: Fault, cause?: unknown): SyncError {
  return errorOf([{ wanted, key: '', fault, cause }]);
}

/** Issues on their way out of the engine. Unlike a `SyncError`, this cannot have come from a hook. */
export class Refusal extends Error {
  constructor(readonly issues: readonly Issue[]) {
    super('The input was refused.');
  }
}
