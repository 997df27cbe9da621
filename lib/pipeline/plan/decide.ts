import type { Row } from '../load/row';
import type { Wanted } from '../load/matches';

export type Verdict =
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
  /** Linked, and created or edited if the mention may. */
  | 'keep';

/** What the payload says of the delete date, where `fields` lets it say anything. */
export function saysTrashed({ policy, cells }: Wanted): boolean | undefined {
  const { deleteDate } = policy.entity.table;
  const cell = deleteDate && cells[deleteDate.index];
  return cell === undefined ? undefined : cell !== null;
}

function mayUseTrashed(wanted: Wanted): boolean {
  const { policy, power } = wanted;
  return (saysTrashed(wanted) !== undefined && power.edits) || (policy.trashed === 'restore' && power.creates);
}

/** The table of strategies and operations. */
export function verdictOf(wanted: Wanted, isMember: (row: Row) => boolean): Verdict {
  const { row, intent, policy } = wanted;
  if (wanted.unreadable) return 'unreadable';
  const member = row?.stored !== undefined && isMember(row);
  const live = member && !row.trashed;

  if (intent === 'detach') return live ? 'unlink' : 'nothing';
  if (intent === 'delete') return live || (member && policy.options.force) ? 'remove' : 'nothing';
  if (intent === 'release') return live ? 'orphan' : 'nothing';
  if (intent === 'toggle' && live) return 'unlink';
  if (intent === 'update' && !member) return 'missing';

  if (!row) return 'missing';
  if (!row.stored) return row.creatable ? 'keep' : 'missing';
  if (row.trashed && !mayUseTrashed(wanted)) return 'missing';
  return policy.options.update === 'refuse' ? 'exists' : 'keep';
}
