import { keyId } from '../../metadata/cells';
import { changesHolders } from '../../metadata/foreign-key';
import { EVERYTHING } from '../../metadata/policy/scope';
import type { Cell, ForeignKey } from '../../metadata/types';
import { keyValueId } from '../../pipeline/load/row-ids';
import { isWhole } from '../../pipeline/order/dependencies';
import { type ChangeSet, changesKey, isRef } from '../../pipeline/plan/change-set';
import type { Match, Plan, Row, Store } from '../../pipeline/types';
import { append, gather, groupBy } from '../../util/collections';
import { sharesCells } from '../../values/codec';
import type { FeedState } from '../state/feed-state';
import { Mark } from '../state/seen-rows';

// The database would refuse these rows all the same, but tells of only one at a time. Finding them here only has them wait,
// and refuses nothing.

/** Whether the database checks a key at once, and its cells can be looked for as they are. */
const isChecked = ({ constraint, isDeferrable, columns, references }: ForeignKey): boolean =>
  constraint !== undefined &&
  !isDeferrable &&
  columns.every(({ codec }, at) => sharesCells(codec, references[at].codec));

/** The changes that set a key to the value of no row that is known, grouped by that value. */
function unknownTargets(
  { seen }: FeedState,
  plan: Plan,
  store: Store,
  key: ForeignKey,
  changes: ChangeSet[],
): ChangeSet[][] {
  const { columns, references, target } = key;
  const idOf = (cells: Cell[] | undefined): unknown => isWhole(cells) && keyId(references, cells);
  const known = new Set([...store.rows.rowsOf(target.table).values()].map((row) => idOf(row.storedCells(references))));
  for (const { row } of plan.changes) if (row.table === target.table) known.add(idOf(plan.cells(row, references)));
  const isPrimary = references.every((column, at) => column === target.table.primary[at]);
  const open = new Map<unknown, ChangeSet[]>();
  for (const changeSet of changes) {
    const { row, values } = changeSet;
    const isByValue = plan.setsKey(row, key) && !columns.some(({ index }) => isRef(values[index]));
    const cells = isByValue ? plan.cells(row, columns) : undefined;
    if (!isWhole(cells) || known.has(idOf(cells))) continue;
    const marks = isPrimary ? seen.marks(keyValueId(target.table, target.table.primary, cells)) : 0;
    if (!(marks & (Mark.listedAsRoot | Mark.listedBelow))) append(open, idOf(cells), changeSet);
  }
  return [...open.values()];
}

/** The matches whose key columns point at a row that the feed may yet create. */
export async function pointingAtMissingRows(feed: FeedState, plan: Plan, store: Store): Promise<Match[]> {
  const missing: ChangeSet[][] = [];
  const written = plan.changes.filter(({ removed }) => !removed);
  for (const [entity, changes] of groupBy(written, ({ row }) => row.entity)) {
    for (const key of entity.keys.filter((one) => isChecked(one) && feed.deferral.mayCreateIn(one.target.table))) {
      const groups = unknownTargets(feed, plan, store, key, changes);
      if (!groups.length) continue;
      const { session } = store;
      const { references, columns, target } = key;
      const keys = groups.map(([{ row }]) => plan.cells(row, columns) ?? []);
      const selection = {
        entity: target.table.entity,
        scope: EVERYTHING,
        columns: references,
        lock: session.plainRead,
      };
      const found = new Set((await session.find(selection, references, keys)).map(({ n }) => n));
      groups.forEach((group, at) => found.has(at) || missing.push(group));
    }
  }
  return gather(missing, (group) => group.map(({ origin }) => origin));
}

/** The removals of nodes that other nodes of the same table still point at. A later batch may remove those too. */
export async function stillPointedAt(plan: Plan, store: Store): Promise<Match[]> {
  const held: Match[] = [];
  const deleted = plan.changes.filter(({ action }) => action === 'remove');
  for (const [{ entity }, changes] of groupBy(deleted, ({ row }) => row.table)) {
    const own = entity.keys.filter((key) => key.target.table === key.holder && isChecked(key));
    for (const key of own.filter(({ onDelete }) => !changesHolders(onDelete))) {
      const holders = await store.holdersOf(
        entity,
        key,
        changes.map(({ row }) => row),
        false,
      );
      const stays = (row: Row): boolean => plan.of(row).action !== 'remove' && !changesKey(plan.of(row), key);
      changes.forEach(({ origin }, at) => holders[at].some(stays) && held.push(origin));
    }
  }
  return held;
}
