import { isPlainDeleteDate } from '../../metadata/column';
import { pointsAt } from '../../relations/keys';
import type { Members } from '../../relations/members';
import { hasRow } from '../load/matches';
import type { Feed, Match, MatchedList, Row, RowMatch } from '../types';
import { isUnchanged } from './compute-changes';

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

/**
 * Whether the payload has a row as soft-removed, where its word counts: if `fields` lists the delete date, or if it sends
 * a plain one back as `find()` gave it.
 */
export function sendsDeleteDate({ policy, cells, row, writes }: Match): boolean | undefined {
  const { deleteDate } = policy.entity.table;
  const cell = deleteDate && cells[deleteDate.index];
  if (!deleteDate || cell === undefined) return undefined;
  if (writes && policy.writesDeleteDate(deleteDate)) return cell !== null;
  return (isPlainDeleteDate(deleteDate) && row?.trashed && isUnchanged(row, deleteDate, cell)) || undefined;
}

/** Whether a soft-removed row comes back by being listed. */
export const restores = ({ policy, permissions }: Match): boolean =>
  policy.trashed === 'restore' && permissions.creates;

/** A row that is soft-removed by a plain column still shows in what `find()` gives, so a link that it has may stay. */
function keepsLink({ policy, list, row }: RowMatch, isMember: boolean): boolean {
  if (policy.owned || !isPlainDeleteDate(row.table.deleteDate)) return false;
  return policy.heldKey && list.owner?.row ? pointsAt(list.owner.row, policy.heldKey, row) : isMember;
}

/** The key column of a relation that is not opted in may point at any row that is in reach. */
const mayUseTrashed = (match: RowMatch, isMember: boolean): boolean =>
  (match.list.form === 'key' && match.policy.source.isNotOptedIn) ||
  sendsDeleteDate(match) !== undefined ||
  restores(match) ||
  keepsLink(match, isMember);

/** Tells whether a stored row is linked to a list's parent, soft-removed or not. */
export function memberTest({ policy }: MatchedList, { rows, links }: Members): (row: Row) => boolean {
  if (!policy.relation) return (row) => row.stored !== undefined;
  if (links) return (row) => links.get(row)?.some(({ trashed }) => !trashed) ?? false;
  const members = new Set<Row>(rows);
  return (row) => members.has(row);
}

/** The table of operations. Which of them a strategy means, and what each may create or edit, is in `permissions.ts`. */
export function decide(match: Match, isMember: boolean, feed: Feed | undefined): Decision {
  const { row, operation, policy } = match;
  if (match.node.droppedIfNew && !row?.stored && !match.candidates) return 'nothing';
  if (match.unreadable) return 'unreadable';
  const isLive = isMember && !row?.trashed;
  // A link can outlast its row's soft removal, and has to be breakable all the same.
  const isLinked = policy.relation?.junction ? isMember : isLive;
  if (operation === 'detach') return isMember ? 'unlink' : 'nothing';
  if (operation === 'delete') return isLive || (isMember && policy.options.force) ? 'remove' : 'nothing';
  if (operation === 'release') return isLive ? 'orphan' : 'nothing';
  if (operation === 'toggle' && isLinked) return 'unlink';
  if (!row || (operation === 'update' && !isMember && !(match.pivot ?? match).node.copyOf)) return 'missing';
  if (!row.stored) return row.creatable || match.comesLater || feed?.wouldHaveInserted(match) ? 'keep' : 'missing';
  if (row.trashed && hasRow(match) && !mayUseTrashed(match, isMember)) return 'missing';
  return policy.options.update === 'refuse' && !match.node.isUnsent && !match.isOfNewRow ? 'exists' : 'keep';
}
