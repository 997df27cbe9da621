import { sameCell } from '../../metadata/cells';
import { columnsOf, isInAny } from '../../metadata/foreign-key';
import { propertiesWithin } from '../../metadata/shape';
import type { Cell, Column, Entity } from '../../metadata/types';
import { cellsPointingAt } from '../../relations/keys';
import { getOrAdd } from '../../util/collections';
import { instanceOf, storedValue } from '../entities/instances';
import { givenValue, isSameValue, readGetter } from '../entities/sent-values';
import type { PropertyFault, SetterValue } from '../parse/input-node';
import { unserializedNames } from '../parse/transforms';
import { isUnchanged } from '../plan/compute-changes';
import type { InputNode, Match, RelationList, Row } from '../types';

// How one value of the base, the payload and the stored row is compared with another.

const hidden = new WeakMap<Entity, Set<Column>>();

function findHidden({ shape, table }: Entity): Set<Column> {
  const columns = new Set(table.columns.filter(({ secret }) => secret));
  const shapes = [shape];
  for (const one of shapes) {
    for (const property of one.properties.values()) if (property.kind === 'embedded') shapes.push(property.shape);
    for (const property of unserializedNames(one).flatMap((name) => one.properties.get(name) ?? [])) {
      for (const inner of propertiesWithin(property)) if (inner.kind === 'column') columns.add(inner.column);
    }
  }
  return columns;
}

/** Whether clients are not shown a column. A base is never compared with its stored value, since the outcome would give that away. */
export const isHidden = (entity: Entity, column: Column): boolean => getOrAdd(hidden, entity, findHidden).has(column);

/** Whether a column holds a value that a person edits, and not one that names the row or that the library keeps. */
export function isEditable(match: Match, column: Column): boolean {
  const isKept = column.role !== undefined && column.role !== 'deleteDate';
  return !isKept && !column.primary && column !== match.position && !isInAny(match.nestingKeys, column);
}

/** What a to-one of the input would put in the columns of its key. None where that is not known. */
export function keyCellsOf({ policy, items: [item] }: RelationList): (Cell | undefined)[] | undefined {
  const key = (item?.policy ?? policy).heldKey;
  if (!key || !item) return key && columnsOf(key).map(() => null);
  if (item.isStored()) return cellsPointingAt(key, item.row);
  const isNamed = key.references.every(({ index }) => item.cells[index] !== undefined);
  return isNamed ? cellsPointingAt(key, { storedCell: ({ index }) => item.cells[index] }) : undefined;
}

/** The base's cell for a column, which for a key may be given by its to-one. `undefined` where the base lacks it. */
export function baseCell(base: Match, column: Column): Cell | undefined {
  if (base.cells[column.index] !== undefined) return base.cells[column.index];
  for (const list of base.lists) {
    const at = list.policy.heldKey ? columnsOf(list.policy.heldKey).indexOf(column) : -1;
    if (at >= 0) return keyCellsOf(list)?.[at];
  }
  return undefined;
}

/** Whether the client has left a value as it read it. */
export function isSentAsRead(base: Match, sent: Match, column: Column): boolean {
  const { index, transformers } = column;
  const [read, cell] = [baseCell(base, column), sent.cells[index]];
  // A stored blank can be read as NULL, and a `null` is then an edit.
  if (read === null && base.asLoaded.includes(column)) {
    return isSameValue(givenValue(base, column), givenValue(sent, column));
  }
  // A form has no way to say NULL.
  if (sameCell(column, read, cell) || (sent.node.isForm && read === null && cell === '')) return true;
  // A transformer that encrypts gives another cell each time.
  return (
    transformers.length > 0 && read !== undefined && isSameValue(givenValue(base, column), givenValue(sent, column))
  );
}

/** Whether the value of a match, of the base or the payload, is the one that is stored. */
export function isAsStored(match: Match, row: Row, column: Column): boolean {
  const cell = match.node.isBase ? baseCell(match, column) : match.cells[column.index];
  return (
    isUnchanged(row, column, cell) ||
    isUnchanged(row, column, match.node.untransformed?.get(column)) ||
    (match.row === row && match.asLoaded.includes(column)) ||
    (match.node.isForm && cell === '' && row.storedCell(column) === null)
  );
}

export const setterIn = (base: Match | undefined, { path }: SetterValue): SetterValue | undefined =>
  base?.node.setters.find((other) => other.path.join() === path.join());

/** What the getter beside a setter gives for a stored row; `undefined` if there is none. */
export function storedGetterValue(row: Row, { path }: SetterValue): unknown {
  const instance = instanceOf(row.entity, (column) =>
    isHidden(row.entity, column) ? undefined : storedValue(row, column),
  );
  return readGetter(instance, path);
}

export function isSameExtra(base: Match, name: string, value: unknown): boolean {
  return base.node.extras?.has(name) === true && isSameValue(base.node.extras.get(name), value);
}

/** Whether another node has a value that could not be parsed too, so that the client has sent back what it read. */
export function hasSameFault({ faults }: InputNode, { key, value }: PropertyFault): boolean {
  return value !== undefined && faults.some((other) => other.key === key && isSameValue(other.value, value));
}
