import { cellsPointingAt, convert, type Keyed, type Row } from './row';
import { keyId, type KeyId } from '../../metadata/cells';
import { columnsOf, type ForeignKey } from '../../metadata/foreign-key';
import { type Cell, ValueFault } from '../../values/codec';
import type { Store, Within } from './store';

/** Looks up each distinct key once. A key with a NULL points at nothing. */
export async function findEach(
  store: Store,
  within: Within,
  columns: ForeignKey['columns'],
  keys: (Cell[] | undefined)[],
  lock: boolean,
): Promise<Row[][]> {
  const distinct: Cell[][] = [];
  const places = new Map<KeyId, number>();
  const indexes = keys.map((key) => {
    if (!key || key.includes(null)) return -1;
    const id = keyId(columns, key);
    let index = places.get(id);
    if (index === undefined) places.set(id, (index = distinct.push(key) - 1));
    return index;
  });
  const found = distinct.length ? await store.find(within, columns, distinct, lock) : [];
  return indexes.map((index) => (index >= 0 && found[index]) || []);
}

/** For each stored row, the rows that point at it. */
export function holdersOf(
  store: Store,
  within: Within,
  key: ForeignKey,
  rows: readonly Keyed[],
  lock = true,
): Promise<Row[][]> {
  return findEach(
    store,
    within,
    columnsOf(key),
    rows.map((row) => cellsPointingAt(key, row)),
    lock,
  );
}

/** The key of the row that a stored holder points at. */
function cellsPointedAt(key: ForeignKey, holder: Row): Cell[] | undefined {
  if (key.type && holder.storedCell(key.type.column) !== key.type.value) return undefined;
  const cells = holder.storedCells(key.columns);
  try {
    for (let at = 0; at < cells.length; at++) {
      const [cell, reference] = [cells[at], key.references[at]];
      // A morph's id can be any text, which the target's key column might not hold.
      cells[at] =
        key.type && cell !== null ? reference.codec.parse(cell, 0) : convert(cell, key.columns[at], reference);
    }
    return cells;
  } catch (fault) {
    if (fault instanceof ValueFault) return undefined;
    throw fault;
  }
}

/** For each stored row, the row that it points at, as a list of at most one. `also` are more keys to read meanwhile. */
export function targetsOf(
  store: Store,
  within: Within,
  key: ForeignKey,
  rows: readonly Row[],
  lock: boolean,
  also: Cell[][] = [],
): Promise<Row[][]> {
  const keys = rows.map((row) => cellsPointedAt(key, row));
  return findEach(store, within, key.references, keys.concat(also), lock);
}
