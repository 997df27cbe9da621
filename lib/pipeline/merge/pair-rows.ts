import { faults } from '../../api/messages';
import { isInAny } from '../../metadata/foreign-key';
import type { Column } from '../../metadata/types';
import { NONE } from '../../util/collections';
import { matchesWithin } from '../load/matches';
import { rowId } from '../load/row-ids';
import { isUnchanged } from '../plan/compute-changes';
import { restores } from '../plan/decide';
import type { Match, StoredRow } from '../types';
import { isEditedByClient } from './client-edits';
import type { ListSides } from './complete-list';
import { type Conflicts, sentRow } from './conflicts';
import { holdAlike, MatchIndex } from './pairing';
import type { StoredGraph } from './stored-graph';

/** A row of the payload that the merge keeps, with what it is compared with. */
export interface Pair {
  readonly sent: Match;
  readonly base?: Match;
  /** None for a row that is new, or that the base lacks. Its values go to the pipeline as they were sent. */
  readonly row?: StoredRow;
  readonly isRestored?: boolean;
}

/** The base's row counts first, since someone else may have changed the natural key that the payload names it by. */
export function storedRowOf(base: Match | undefined, sent: Match): StoredRow | undefined {
  if (base?.isStored()) return base.row;
  if (!sent.isStored()) return undefined;
  // It may have found, by a natural key, another row than the one that the client read.
  const isOther = (column: Column): boolean =>
    base?.cells[column.index] !== undefined && !isUnchanged(sent.row, column, base.cells[column.index]);
  return sent.row.table.primary.filter((column) => !isInAny(sent.nestingKeys, column)).some(isOther)
    ? undefined
    : sent.row;
}

/** Decides what each row of the payload is compared with. A method returns nothing for a row that the merge drops. */
export class RowPairs {
  /** The stored rows that it has dropped, because someone else has moved them. */
  readonly left: StoredRow[] = [];
  private readonly ownedInBase: MatchIndex;
  private readonly heldInBase: MatchIndex;

  constructor(
    private readonly stored: StoredGraph,
    private readonly conflicts: Conflicts,
    private readonly endangered: ReadonlySet<string>,
  ) {
    const base = matchesWithin(stored.baseRoots);
    this.ownedInBase = new MatchIndex(
      base.filter(({ policy }) => policy.relation?.owned),
      'graph',
    );
    this.heldInBase = new MatchIndex(
      base.filter((match) => match.permissions.edits && stored.holds(match)),
      'graph',
    );
  }

  /** For a row that the base has in the same list. */
  ofReadRow(sides: ListSides, sent: Match, base: Match): Pair | undefined {
    const row = storedRowOf(base, sent);
    if (row && isThere(sides, row, sent, base)) return { sent, base, row, isRestored: sides.isRestored };
    const isElsewhere = this.stored.hasParent(row, sent.policy);
    const restored = sides.isRestored && !isElsewhere ? this.bringBack(sides, sent, base, row) : undefined;
    if (restored) return restored;
    if (this.isEndangered(row) || isEditedByClient(base, sent, isElsewhere)) {
      return this.settleGone(sides, sent, base, row);
    }
    if (row && !row.trashed && sent.policy.owned) this.left.push(row);
    return undefined;
  }

  /** For a row that the base does not have in this list. It may have it in another, which the client has moved it from. */
  ofAddedRow(sides: ListSides, sent: Match): Pair | undefined {
    const { list, read, members } = sides;
    const former = this.ownedInBase.find(sent).find((base) => holdAlike(base.policy, sent.policy));
    if (former) {
      const row = storedRowOf(former, sent);
      const isFound = row && !row.trashed && (members.has(row) || this.stored.holds(former));
      return isFound ? { sent, base: former, row } : this.settleGone(sides, sent, former, row);
    }
    if (!sent.isStored()) return { sent };
    const base = this.heldInBase.ofRow(sent.row).at(0);
    if (base) return { sent, base, row: sent.row };
    // Whoever has a generated key has read the row. By any other key, the client means a new one.
    const isKnown = sent.row.table.primary.some(
      (column) => column.generated && isUnchanged(sent.row, column, sent.cells[column.index]),
    );
    const isAddedByBoth =
      read &&
      list.policy.owned &&
      members.has(sent.row) &&
      !sent.row.trashed &&
      !isKnown &&
      sent.operation !== 'update';
    return isAddedByBoth ? { sent, row: sent.row } : { sent };
  }

  ofPivot({ members, read }: ListSides, linked: Pair, sent: Match, base: Match | undefined): Pair {
    const row = read && members.get(linked.row ?? linked.sent.row)?.link;
    return row ? { sent, base, row } : { sent, base, isRestored: true };
  }

  /** For a row that the client has edited or moved, and that someone else has removed or moved away. */
  private settleGone(sides: ListSides, sent: Match, base: Match, row: StoredRow | undefined): Pair | undefined {
    const fault = faults.editedAndRemoved(sent.policy.entity.name, {
      base: sentRow(base),
      sent: sentRow(sent),
      stored: null,
    });
    if (!this.conflicts.settle(sent, fault)) return undefined;
    const pair = this.bringBack(sides, sent, base, row);
    if (!pair) this.conflicts.refuse(sent, fault);
    return pair;
  }

  private isEndangered(row: StoredRow | undefined): boolean {
    return row !== undefined && this.endangered.size > 0 && this.endangered.has(rowId(row));
  }

  /** None if the policy does not let it come back. Another parent's row that the call may not take is as a missing one. */
  private bringBack({ members }: ListSides, sent: Match, base: Match, row: StoredRow | undefined): Pair | undefined {
    const { policy, permissions } = sent;
    const { owned, relation, parentKey, options, generatedId } = policy;
    const isParentless = row?.storedCells(parentKey?.columns ?? NONE).includes(null) && permissions.adopts;
    const mayUse =
      !owned ||
      !relation ||
      members.has(row) ||
      isParentless ||
      options.transfer ||
      this.stored.canRelease(row, policy) ||
      this.isEndangered(row);
    if (row && mayUse) return row.trashed && !restores(sent) ? undefined : { sent, base, row, isRestored: row.trashed };
    // A root's id is its address, so it does not come back under another unasked.
    const needsNewId = !relation && generatedId && sent.node.cells[generatedId.index] !== undefined;
    const mayCreate = needsNewId ? options.onMissing === 'create' : permissions.creates;
    const isKeyTaken = sent.isKeyTaken || (row && !generatedId);
    return mayCreate && !isKeyTaken ? { sent, base, isRestored: true } : undefined;
  }
}

/** A soft-removed row is still there for a client that knows it to be so. */
function isThere({ list, members }: ListSides, row: StoredRow, ...matches: Match[]): boolean {
  const { deleteDate } = row.table;
  const isKnownTrashed = matches.some(({ cells }) => deleteDate && (cells[deleteDate.index] ?? null) !== null);
  return (!list.owner || members.has(row)) && (!row.trashed || isKnownTrashed);
}
