import { MAX_ISSUES, SyncError, type SyncErrorCode, type SyncIssue } from '../api/errors';
import { type Fault, faults } from '../api/messages';
import type { FailureKind } from '../database/statement';
import { propertyAt } from '../metadata/shape';
import type { Column } from '../metadata/types';
import { type Match, pathOf } from './load/matches';
import { sentKeyOf } from './parse/input-node';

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
  /** The column that has no value, where that is all that is wrong. A `compute` could give it one. */
  readonly lacking?: Column;
}

/** For a fault of a whole row that some of its columns are to blame for. */
export function withFields(fault: Fault, columns: readonly Column[]): Fault {
  return { ...fault, fields: [...new Set(columns.map(({ property }) => property))] };
}

export const issueAt = (match: Match | undefined, fault: Fault, key = ''): Issue => ({ match, key, fault });

export const notFound = (match: Match): Issue => ({
  ...issueAt(match, faults.notFound(match.policy.entity.name)),
  mendable: true,
});

/** An old version explains the other issues. Then what is wrong in itself comes before what is wrong beside the stored rows. */
const RANKS: Partial<Record<SyncErrorCode, number>> = {
  stale: -2,
  invalid_value: -1,
  unknown_field: -1,
  not_allowed: -1,
};

/** The property that an issue is at: its key, as far as that is a property, or else the to-one that names its row. */
function fieldsAt({ match, key }: Issue): string[] {
  if (!match) return [];
  const { policy, list, node } = match;
  if (!key) return policy.relation?.many === false ? [list.label] : [];
  const sent = key.replace(/\[.*/, '').split('.');
  // A property may have been sent under the name that `@Expose` gives it.
  const renamed = [...(node.sentAs?.keys() ?? [])].find((property) => sentKeyOf(node, property) === sent.join('.'));
  const names = renamed?.split('.') ?? sent;
  const { shape } = policy.entity;
  const last = names.findIndex((_, at) => propertyAt(shape, names.slice(0, at + 1))?.kind !== 'embedded');
  return [names.slice(0, last + 1 || undefined).join('.')];
}

function publicIssue(issue: Issue): SyncIssue {
  const { fields = fieldsAt(issue), ...fault } = issue.fault;
  return { ...fault, path: pathOf(issue.match, issue.key), fields };
}

export function errorOf(issues: readonly Issue[]): SyncError {
  const rank = ({ fault }: Issue): number => RANKS[fault.code] ?? 0;
  const sorted = issues.toSorted((a, b) => rank(a) - rank(b) || (a.match?.order ?? 0) - (b.match?.order ?? 0));
  const [{ match, key, fault, cause }] = sorted;
  const listed = sorted.slice(0, MAX_ISSUES).map(publicIssue);
  const isRootMissing = fault.code === 'not_found' && !match?.list.owner && !key;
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
