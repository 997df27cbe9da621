import type { Wanted } from '../load/matches';
import { type Column, hasDefault } from '../../metadata/column';
import { columnsOf, isInAny } from '../../metadata/foreign-key';
import type { Relation } from '../../metadata/relation';
import { propertiesWithin, type Shape } from '../../metadata/shape';

function isSupplied(wanted: Wanted, column: Column): boolean {
  return column === wanted.position || isInAny(wanted.nestingKeys, column);
}

function isColumnChecked(wanted: Wanted, column: Column): boolean {
  const { row, policy, cells, lists, faults } = wanted;
  const isNew = !row!.stored;
  if (column.role || isSupplied(wanted, column) || faults?.some((fault) => fault.column === column)) return false;
  if (cells[column.index] !== undefined) {
    return isNew ? column.insertable : !column.primary && !policy.insertOnly.has(column);
  }
  const over = lists.filter(
    ({ policy: below }) => below.relation!.edge.kind === 'parent' && columnsOf(below.pointingKey!).includes(column),
  );
  if (over.length) return over.some(({ form, label }) => form === 'key' && label === column.property);
  return isNew && !hasDefault(column) && row!.values?.[column.index] === undefined;
}

function isRelationChecked(wanted: Wanted, { edge, name }: Relation): boolean {
  const { row, policy, lists, faults } = wanted;
  const list = lists.find((candidate) => candidate.policy.relation!.name === name);
  if (list) return list.form === 'list' || list.form === 'one';
  if (row!.stored || faults?.some(({ key }) => key.startsWith(name)) || name === policy.relation?.inverse) return false;
  const hasKey = (column: Column): boolean => isSupplied(wanted, column) || row!.values?.[column.index] !== undefined;
  return edge.kind !== 'parent' || !edge.keys[0].columns.some(hasKey);
}

/** A new row is checked whole, but for what is supplied for it. A stored row is checked on what was sent. */
export function isChecked(wanted: Wanted, shape: Shape, name: string): boolean {
  const property = shape.properties.get(name);
  const isNew = !wanted.row!.stored;
  if (!property) return isNew || (wanted.extras !== undefined && name in wanted.extras);
  if (property.kind === 'derived') return false;
  if (property.kind === 'column') return isColumnChecked(wanted, property.column);
  if (property.kind === 'relation') return isRelationChecked(wanted, property.relation);
  return (
    isNew ||
    propertiesWithin(property).some(
      (inner) => inner.kind === 'column' && wanted.cells[inner.column.index] !== undefined,
    )
  );
}
