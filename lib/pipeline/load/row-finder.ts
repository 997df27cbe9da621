import type { Row } from './row';
import type { Wanted } from './matches';
import { keyId, type KeyId } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { getOrAdd } from '../../util/collections';
import type { Cell } from '../../values/codec';
import { keyPart } from './key-values';

/** A few rows, stored or new, that a mention may mean although it names them by another key than they were found by. */
export class Shortlist {
  private readonly indexes = new Map<readonly Column[], Map<KeyId, Set<Row>>>();

  constructor(
    private readonly mentions: readonly Wanted[],
    private readonly stored: readonly Row[] = [],
  ) {}

  /** The one row with the first of the mention's keys that any has. */
  find(wanted: Wanted): Row | undefined {
    const { entity, keys } = wanted.policy;
    for (const { columns } of keys) {
      const id = idOf(columns, (column) => keyPart(wanted, column));
      const rows = id === undefined ? undefined : this.index(columns).get(id);
      if (rows) return rows.size === 1 ? [...rows][0] : undefined;
      if (id !== undefined && columns === entity.table.primary) return undefined;
    }
    return undefined;
  }

  private index(columns: readonly Column[]): Map<KeyId, Set<Row>> {
    return getOrAdd(this.indexes, columns, () => {
      const index = new Map<KeyId, Set<Row>>();
      const add = (row: Row, id: KeyId | undefined): void => {
        if (id !== undefined) getOrAdd(index, id, () => new Set<Row>()).add(row);
      };
      for (const row of this.stored) {
        add(
          row,
          idOf(columns, (column) => row.storedCell(column)),
        );
      }
      for (const wanted of this.mentions) {
        const { row } = wanted;
        if (row) {
          add(
            row,
            idOf(
              columns,
              (column) =>
                (column.primary && row.stored ? undefined : keyPart(wanted, column)) ?? row.storedCell(column),
            ),
          );
        }
      }
      return index;
    });
  }
}

function idOf(columns: readonly Column[], partOf: (column: Column) => Cell | Row | undefined): KeyId | undefined {
  const parts = columns.map(partOf);
  if (parts.includes(undefined) || parts.every((part) => part === null)) return undefined;
  const cells = parts.map((part) => (typeof part === 'object' ? null : part!));
  return `${parts.map((part) => (typeof part === 'object' ? part?.serial : '')).join()}/${keyId(columns, cells)}`;
}
