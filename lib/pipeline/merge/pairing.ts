import { comparable } from '../../metadata/cells';
import { isInAny } from '../../metadata/foreign-key';
import type { Column, Policy } from '../../metadata/types';
import { append, NONE } from '../../util/collections';
import { isCell, keyPart } from '../load/key-values';
import type { Match, RelationList, Row } from '../types';

/** Where a key has to tell rows apart. In one list the parent goes without saying, and elsewhere a key that needs it is of no use. */
type Extent = 'list' | 'graph';

/** Stands for a row in the key of another, as a product does in a line's. */
function identityOf(match: Match): string | undefined {
  return match.isStored() ? `#${match.row.serial}` : keyIdsOf(match, 'graph').find(Boolean);
}

function partOf(match: Match, column: Column): unknown {
  const part = keyPart(match, column);
  if (isCell(part)) return comparable(column, part);
  const item = match.toOneOver(column)?.items.at(0);
  return item && identityOf(item);
}

/** A match's value for each of its policy's keys, as it was sent. */
function keyIdsOf(match: Match, within: Extent): (string | undefined)[] {
  const { entity, keys, parentKeys } = match.policy;
  return keys.map(({ columns, local }) => {
    const own = columns.filter((column) => !isInAny(parentKeys, column));
    if (within === 'graph' && (local || own.length < columns.length)) return undefined;
    const parts = own.map((column) => partOf(match, column));
    if (parts.includes(undefined) || (parts.length && parts.every((part) => part === null))) return undefined;
    return JSON.stringify([entity.table.serial, own.map(({ index }) => index), parts]);
  });
}

/** Whether a match of a list says which row it is. */
export const hasKey = (match: Match): boolean => match.isStored() || keyIdsOf(match, 'list').some(Boolean);

/**
 * Finds the matches of one graph that mean the same row as a match of the other. Their keys count before the rows that
 * loading found for them, since someone else may have changed a natural key in between.
 */
export class MatchIndex {
  private readonly byKey = new Map<string | undefined, Match[]>();
  private readonly byRow = new Map<Row | undefined, Match[]>();
  private readonly withPrimaryKey = new Set<Match>();

  constructor(
    matches: readonly Match[],
    private readonly within: Extent,
  ) {
    for (const match of matches) {
      const ids = keyIdsOf(match, within);
      if (ids[0]) this.withPrimaryKey.add(match);
      for (const id of ids) if (id) this.add(this.byKey, id, match);
      if (match.row) this.add(this.byRow, match.row, match);
    }
  }

  find(match: Match): readonly Match[] {
    const [primary, ...natural] = keyIdsOf(match, this.within);
    // Two primary keys that differ are two rows, whatever else they share.
    const mayBeSame = (other: Match): boolean => !primary || !this.withPrimaryKey.has(other);
    return (
      this.byKey.get(primary) ??
      natural.map((id) => this.byKey.get(id)?.filter(mayBeSame)).find((found) => found?.length) ??
      this.ofRow(match.row)
    );
  }

  ofRow(row: Row | undefined): readonly Match[] {
    return this.byRow.get(row) ?? NONE;
  }

  /** A row's first mention at each place stands for the others, so that no look-up grows with the graph. */
  private add<Key>(index: Map<Key, Match[]>, key: Key, match: Match): void {
    if (!index.get(key)?.some(({ policy }) => policy === match.policy)) append(index, key, match);
  }
}

/** The items of one list of the base. */
export class BaseList {
  readonly items: readonly Match[];
  private readonly index: MatchIndex;

  constructor(given: readonly Match[]) {
    this.items = given.filter(({ node, row }) => row || !node.droppedIfNew);
    this.index = new MatchIndex(this.items, 'list');
  }

  /** The same relation of a row of the base. None if the base lacks it. */
  static of(base: Match | undefined, { policy }: RelationList): BaseList | undefined {
    const list = base?.lists.find((other) => other.policy.relation.name === policy.relation.name);
    return list && new BaseList(list.items);
  }

  /** The item that an item of the payload's list was read as. An owned to-one needs no key. */
  find(sent: Match): Match | undefined {
    const { owned, relation } = sent.policy;
    const only = owned && relation?.many === false ? this.items.at(0) : undefined;
    const isKeyless = (match: Match): boolean => !keyIdsOf(match, 'list').some(Boolean);
    return only && (isKeyless(sent) || isKeyless(only)) ? only : this.index.find(sent).at(0);
  }

  ofRow(row: Row): Match | undefined {
    return this.index.ofRow(row).at(0);
  }
}

/** Whether two places hold an owned row by the same foreign key, so that it moves when it goes from one to the other. */
export function holdAlike(a: Policy, b: Policy): boolean {
  const isOwnedBy = ({ owned, linkKey }: Policy): string | undefined => (owned ? linkKey?.id : undefined);
  return isOwnedBy(a) !== undefined && isOwnedBy(a) === isOwnedBy(b) && a.relation?.edge.kind === b.relation?.edge.kind;
}
