import type { Feed, Match } from '../types';

/** What a list does about one of its items. */
export type Decision =
  | 'unreadable'
  /** Not there, and may not be created. */
  | 'missing'
  /** There, where only new rows are allowed. */
  | 'exists'
  | 'nothing'
  | 'unlink'
  | 'remove'
  /** Given up, to whatever end its policy has for orphans. */
  | 'orphan'
  /** Linked, and created or edited if the node may. */
  | 'keep';

/** What the payload says of the delete date, where `fields` lets it say anything. */
export function sendsDeleteDate({ policy, cells }: Match): boolean | undefined {
  const { deleteDate } = policy.entity.table;
  const cell = deleteDate && cells[deleteDate.index];
  return cell === undefined ? undefined : cell !== null;
}

function mayUseTrashed(match: Match): boolean {
  const { policy, permissions } = match;
  return (
    (sendsDeleteDate(match) !== undefined && permissions.edits) || (policy.trashed === 'restore' && permissions.creates)
  );
}

/** The table of operations. Which of them a strategy means, and what each may create or edit, is in `permissions.ts`. */
export function decide(match: Match, isMember: boolean, feed: Feed | undefined): Decision {
  const { row, operation, policy } = match;
  if (match.unreadable) return 'unreadable';
  const isLive = isMember && !row?.trashed;
  // A link can outlast its row's soft removal, and has to be breakable all the same.
  const isLinked = policy.relation?.junction ? isMember : isLive;
  if (operation === 'detach') return isMember ? 'unlink' : 'nothing';
  if (operation === 'delete') return isLive || (isMember && policy.options.force) ? 'remove' : 'nothing';
  if (operation === 'release') return isLive ? 'orphan' : 'nothing';
  if (operation === 'toggle' && isLinked) return 'unlink';
  if (!row || (operation === 'update' && !isMember)) return 'missing';
  if (!row.stored) return row.creatable || feed?.wouldHaveInserted(match) ? 'keep' : 'missing';
  if (row.trashed && !mayUseTrashed(match)) return 'missing';
  return policy.options.update === 'refuse' ? 'exists' : 'keep';
}
