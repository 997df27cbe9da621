import { type KeyId, keyId } from '../../../metadata/cells';
import type { Column } from '../../../metadata/column';
import { getOrAdd } from '../../../util/collections';
import type { Mutable } from '../../../util/objects';
import { isCell, type KeyPart, keyPart } from '../key-values';
import type { ActiveList, Match, MatchedList } from '../matches';
import { Row } from '../row';

/** Finds a row among a few, stored or new, for a node that may name it by another key than the one it was found by. */
export class RowFinder {
  private readonly indexes = new Map<readonly Column[], Map<KeyId, Set<Row>>>();

  constructor(
    private readonly matches: readonly Match[],
    private readonly stored: readonly Row[] = [],
  ) {}

  /** The one row with the first of the node's keys that any has. */
  find(match: Match): Row | undefined {
    const { entity, keys } = match.policy;
    for (const { columns } of keys) {
      const id = idOfParts(columns, (column) => keyPart(match, column));
      const rows = id === undefined ? undefined : getOrAdd(this.indexes, columns, () => this.index(columns)).get(id);
      if (rows) return rows.size === 1 ? [...rows][0] : undefined;
      if (id !== undefined && columns === entity.table.primary) return undefined;
    }
    return undefined;
  }

  private index(columns: readonly Column[]): Map<KeyId, Set<Row>> {
    const index = new Map<KeyId, Set<Row>>();
    const add = (row: Row, match?: Match): void => {
      const sent = (column: Column): KeyPart =>
        !match || (column.primary && row.stored) ? undefined : keyPart(match, column);
      const id = idOfParts(columns, (column) => sent(column) ?? row.storedCell(column));
      if (id !== undefined) getOrAdd(index, id, () => new Set<Row>()).add(row);
    };
    for (const row of this.stored) add(row);
    for (const match of this.matches) if (match.row) add(match.row, match);
    return index;
  }
}

function idOfParts(columns: readonly Column[], partOf: (column: Column) => KeyPart): KeyId | undefined {
  const parts = columns.map(partOf);
  if (parts.includes(undefined) || parts.every((part) => part === null)) return undefined;
  const newRows = parts.map((part) => (part instanceof Row ? part.serial : ''));
  const cells = parts.map((part) => (isCell(part) ? part : null));
  return `${newRows.join()}/${keyId(columns, cells)}`;
}

/** For a has-through: its rows that are also listed under their middle rows. For a row's link to its middle row: the parent's middle rows. */
function finderFor(list: ActiveList, finders: Map<MatchedList, RowFinder>): RowFinder | undefined {
  const own = list.policy.relation.through;
  if (own) return new RowFinder(list.owner.itemsUnder(own.key).flatMap((middle) => middle.itemsUnder(own.onward)));
  const above = list.owner.list;
  const edge = above.policy.relation?.through;
  if (!edge || list.policy.heldKey?.id !== edge.onward.id) return undefined;
  return getOrAdd(finders, above, () => new RowFinder(above.owner?.itemsUnder(edge.key) ?? [], above.members.middles));
}

/** A has-through and the relation that it goes over can name the same rows, each by keys of its own. */
export function matchBesideThrough(lists: readonly ActiveList[]): void {
  const finders = new Map<MatchedList, RowFinder>();
  for (const list of lists) {
    const finder = finderFor(list, finders);
    if (!finder) continue;
    for (const match of list.items as readonly Mutable<Match>[]) {
      const row = match.unreadable ? undefined : finder.find(match);
      if (!row || (row.isStored() && list.policy.relation.through && !list.members.rows.includes(row))) continue;
      match.row = row;
      match.creates = !row.stored && match.permissions.creates;
    }
  }
}
