import { type KeyId, keyId } from '../../../metadata/cells';
import type { ForeignKey, Table } from '../../../metadata/types';
import { referenceCells } from '../../../relations/keys';
import { append, getOrAdd, groupBy, NONE } from '../../../util/collections';
import { changesKey } from '../../plan/change-set';
import type { Plan, Row, Store, StoredRow } from '../../types';

const isCascade = ({ onDelete }: ForeignKey): boolean => onDelete === 'CASCADE';

/** The tables whose deleted rows have to be known, to tell what becomes of the rows of these. */
export function tablesAbove(tables: Iterable<Table>): Set<Table> {
  const above = new Set([...tables].flatMap(({ entity }) => entity.keys).map(({ target }) => target.table));
  for (const { entity } of above) for (const { target } of entity.keys.filter(isCascade)) above.add(target.table);
  return above;
}

/** A stored row points at one that goes. */
export interface Reference {
  readonly holder: StoredRow;
  readonly key: ForeignKey;
  readonly target: Row;
}

/** Follows the declared `ON DELETE CASCADE` keys from the rows that a call deletes, to any depth. */
export class Cascades {
  /** Each row that the database deletes by itself, with the nearest deletion that leads to it. */
  readonly causes = new Map<Row, Row>();
  /** Every reference to a row that goes, whatever its key's action, from a row that has been read. */
  readonly references: Reference[] = [];
  /** For each row in `causes`, the rows that it goes with. */
  private readonly targets = new Map<Row, Row[]>();
  private readonly indexes = new Map<ForeignKey, Map<KeyId, StoredRow[]>>();

  constructor(
    private readonly store: Store,
    private readonly plan: Plan,
    /** Whether all of a key's holders are read. Otherwise only those count that the call has read already. */
    private readonly reads: (key: ForeignKey) => boolean,
  ) {}

  async follow(deleted: readonly Row[]): Promise<void> {
    for (let level = deleted; level.length;) {
      const next: Row[] = [];
      for (const [{ entity }, targets] of groupBy(level, (row) => row.table)) {
        for (const key of entity.incomingKeys) {
          (await this.holdersOf(key, targets)).forEach((holders, at) => {
            for (const holder of holders) if (this.enter({ holder, key, target: targets[at] })) next.push(holder);
          });
        }
      }
      level = next;
    }
  }

  causeOf(row: Row): Row {
    return this.causes.get(row) ?? row;
  }

  /** All the deletions that cascade to a row, each of which would do so alone. */
  allCausesOf(row: Row): Row[] {
    const above = new Set([row]);
    for (const one of above) for (const target of this.targets.get(one) ?? []) above.add(target);
    return [...above].filter((one) => !this.causes.has(one));
  }

  /** Returns whether this is the first cascade to reach the holder. */
  private enter(reference: Reference): boolean {
    const { holder, key, target } = reference;
    const change = this.plan.of(holder);
    this.references.push(reference);
    if (!isCascade(key) || change.action === 'remove' || changesKey(change, key)) return false;
    append(this.targets, holder, target);
    if (this.causes.has(holder)) return false;
    this.causes.set(holder, this.causeOf(target));
    return true;
  }

  private async holdersOf(key: ForeignKey, targets: readonly Row[]): Promise<(readonly StoredRow[])[]> {
    if (this.reads(key)) return this.store.holdersOf(key.holder.entity, key, targets);
    const index = getOrAdd(this.indexes, key, () =>
      groupBy(this.store.rows.rowsOf(key.holder).values(), (row) => row.storedId(key.columns)),
    );
    return targets.map((row) => {
      const cells = referenceCells(key, row);
      return cells.includes(null) ? NONE : (index.get(keyId(key.columns, cells)) ?? NONE);
    });
  }
}
