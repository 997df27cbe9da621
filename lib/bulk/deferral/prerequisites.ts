import { roughlyComparable } from '../../metadata/cells';
import type { Cell, Column, ForeignKey, Table } from '../../metadata/types';
import { isCell, keyPart } from '../../pipeline/load/key-values';
import { type Match, matchesWithin, rootOf } from '../../pipeline/load/matches';
import { rowId, rowIdsOf } from '../../pipeline/load/row-ids';
import { uniqueEntriesOf } from '../../pipeline/order/dependencies';
import { type ChangeSet, changesKey } from '../../pipeline/plan/change-set';
import { drawsId } from '../../pipeline/plan/preserved-ids';
import type { InputNode, Plan } from '../../pipeline/types';
import { append, getOrAdd, NONE } from '../../util/collections';
import { isOnlyForRemoval } from '../batches/batch-items';
import type { FeedPhase, FeedState } from '../state/feed-state';
import { Mark } from '../state/seen-rows';
import type { Prerequisites } from './item-order';
import { mentionsInTurn, staysWithRepeats } from './mention-order';

export const noPrerequisites = (): Prerequisites => ({ needs: [], gives: [], turns: [] });

type MaybeCells = readonly unknown[] | undefined;

/** The same for values that the database is likely to find equal. None for a key with a part that is unknown or NULL. */
function valueId(table: Table, columns: readonly Column[], cells: MaybeCells): string | undefined {
  if (!cells || cells.some((cell) => cell === null || cell === undefined)) return undefined;
  const parts = columns.map((column, at) => `${column.index}=${roughlyComparable(column, cells[at] as Cell)}`);
  return `${table.serial} ${parts.sort().join()}`;
}

const targetId = ({ target, references }: ForeignKey, cells: MaybeCells): string | undefined =>
  valueId(target.table, references, cells);

/** Reads off a plan how each of its roots depends on other roots of the feed, in whichever batch those are. */
class PrerequisiteFinder {
  readonly byRoot = new Map<InputNode, Prerequisites>();
  /** The columns by which the feed can name the rows of each table. */
  private readonly keys = new Map<Table, (readonly Column[])[]>();

  constructor(
    private readonly feed: FeedState,
    private readonly plan: Plan,
    private readonly phase: FeedPhase,
  ) {
    for (const { entity, keys } of feed.policies.reachableFrom(feed.policy)) {
      for (const { columns } of keys) append(this.keys, entity.table, columns);
      for (const { target, references } of entity.keys) append(this.keys, target.table, references);
    }
  }

  find(): void {
    const { roots, changes, relations } = this.plan;
    for (const root of roots.flatMap(({ items }) => items)) {
      for (const match of matchesWithin([root])) this.addNamed(match);
      for (const match of mentionsInTurn(root)) this.addMention(match);
      this.addHeldBack(root);
    }
    for (const { match, row } of [...relations.postponed, ...relations.moved]) this.addRelease(match, rowId(row));
    for (const { kind, match, row, relation } of relations.links) {
      if (!row.isStored() || relation.junction) continue;
      // A move needs the old parent to give the row up in the same batch.
      if (kind === 'attach') this.add(match, 'needs', 'released', rowId(row));
      else this.addRelease(match, rowId(row));
    }
    for (const changeSet of changes) {
      const { origin, others, row, removed } = changeSet;
      for (const match of [origin, ...others]) {
        if (removed && row.isStored()) this.addRelease(match, rowId(row));
        this.addForeignKeys(match, changeSet);
        this.addUniqueValues(match, changeSet);
        this.addGeneratedId(match, changeSet);
      }
    }
  }

  private add(match: Match, list: keyof Prerequisites, kind: string, id: string | undefined): void {
    if (id !== undefined) getOrAdd(this.byRoot, rootOf(match).node, noPrerequisites)[list].push(`${kind} ${id}`);
  }

  /** A row has to be there before it is linked to. */
  private addNamed(match: Match): void {
    const { row, policy, creates, candidates, list } = match;
    const { table } = policy.entity;
    for (const id of !isOnlyForRemoval(match) && (row?.stored || candidates) ? rowIdsOf(match) : NONE) {
      this.add(match, 'gives', 'named', id);
    }
    if (!row || row.stored) return;
    for (const columns of creates ? (this.keys.get(table) ?? NONE) : policy.keys.map((key) => key.columns)) {
      const cells = columns.map((column) => keyPart(match, column));
      const id = cells.every(isCell) ? valueId(table, columns, cells) : undefined;
      if (creates || list.owner) this.add(match, creates ? 'gives' : 'needs', 'key', id);
    }
  }

  /** An unlisted node of a tree stays if a root above it is rejected, and it is not known which those are. */
  private addHeldBack(root: Match): void {
    if (this.phase !== 'last' || !root.isStored()) return;
    if (root.operation !== 'release') {
      this.add(root, 'gives', 'judged', mentionsInTurn(root).length ? 'roots' : undefined);
    } else if (this.feed.seen.marks(rowId(root.row)) === Mark.deferred) this.add(root, 'needs', 'judged', 'roots');
  }

  private addMention(match: Match): void {
    for (const id of rowIdsOf(match)) {
      this.add(match, 'turns', 'mention', id);
      this.add(match, 'gives', 'mention', id);
      if (staysWithRepeats(this.feed, match)) this.add(match, 'needs', 'mention', id);
    }
  }

  /** What becomes of a row that is given up depends on all that name it. While the feed is read, the release waits by itself. */
  private addRelease(match: Match, id: string): void {
    this.add(match, 'gives', 'released', id);
    if (this.phase !== 'reading') this.add(match, 'needs', 'named', id);
  }

  /** A target comes before the rows that point at it, and goes after them. */
  private addForeignKeys(match: Match, changeSet: ChangeSet): void {
    const { plan } = this;
    const { row, action, changed } = changeSet;
    for (const key of row.entity.keys) {
      if (action !== 'remove' && plan.setsKey(row, key)) {
        this.add(match, 'needs', 'key', targetId(key, plan.cells(row, key.columns)));
      }
      if (!row.stored || (action !== 'remove' && !changesKey(changeSet, key))) continue;
      this.add(match, 'gives', 'let go', targetId(key, row.storedCells(key.columns)));
      // Where a tree is turned round, a node has to move out before its parent moves below it.
      if (action !== 'remove' && key.target.table === row.table) {
        this.add(match, 'gives', 'key', targetId(key, row.storedCells(key.references)));
      }
    }
    for (const key of action === 'remove' ? row.entity.incomingKeys : NONE) {
      this.add(match, 'needs', 'let go', targetId(key, row.storedCells(key.references)));
    }
    for (const columns of this.keys.get(row.table) ?? NONE) {
      const isNew = action === 'insert' || action === 'restore' || changed.some((one) => columns.includes(one));
      if (isNew) this.add(match, 'gives', 'key', valueId(row.table, columns, plan.cells(row, columns)));
    }
  }

  /** An id is generated only once those that are preserved have been taken. */
  private addGeneratedId(match: Match, changeSet: ChangeSet): void {
    const { increment, serial } = changeSet.row.table;
    if (!this.feed.policies.uses.preserve || !increment || changeSet.action !== 'insert') return;
    this.add(match, drawsId(changeSet, increment) ? 'needs' : 'gives', 'preserved ids', String(serial));
  }

  /** A unique value is given up before it is taken, and the first to ask for it gets it. */
  private addUniqueValues(match: Match, changeSet: ChangeSet): void {
    const { table } = changeSet.row;
    table.uniques.forEach((index, at) => {
      const { before, after } = uniqueEntriesOf(this.plan, changeSet, index);
      if (before === after) return;
      const kind = `unique ${table.serial} ${at}`;
      if (before !== undefined) this.add(match, 'gives', kind, String(before));
      if (after === undefined) return;
      this.add(match, 'needs', kind, String(after));
      // Equal keys are one row, which any of its mentions may create.
      const isKey = index.columns.every((column) => match.policy.keyColumns.has(column));
      if (!isKey) this.add(match, 'turns', kind, String(after));
    });
  }
}

/** By root node. A root that depends on nothing may have no entry. */
export function prerequisitesIn(feed: FeedState, plan: Plan, phase: FeedPhase): ReadonlyMap<InputNode, Prerequisites> {
  const finder = new PrerequisiteFinder(feed, plan, phase);
  finder.find();
  return finder.byRoot;
}
