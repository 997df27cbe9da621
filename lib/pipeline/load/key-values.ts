import { labelOf, rowLabel } from './row-ids';
import { cellsPointingAt, convert, type Row } from './row';
import type { Wanted } from './matches';
import { keyId, type KeyId } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { columnsOf, type ForeignKey } from '../../metadata/foreign-key';
import type { NaturalKey } from '../../metadata/policy/policy';
import { scopedCell } from '../../metadata/policy/scope';
import type { Cell } from '../../values/codec';

/** A mention's value for one key. */
export interface Name {
  readonly wanted: Wanted;
  readonly cells: Cell[];
  /** Equal for mentions of the same row. */
  readonly id: KeyId;
  /** A part points at a row that is not stored, so no stored row can have this name. */
  readonly isNew: boolean;
  /** Stands for the parts that are not known yet. */
  readonly prefix: string;
}

function partFrom(key: ForeignKey, column: Column, target: Row): Cell | Row {
  const index = columnsOf(key).indexOf(column);
  if (target.stored) return cellsPointingAt(key, target)[index];
  if (column === key.type?.column) return key.type.value;
  const reference = key.references[index];
  const cell = reference.generated === 'increment' ? undefined : target.first?.cells[reference.index];
  return cell === undefined ? target : convert(cell, reference, column);
}

/** A key column's value: from the enclosing parent, the payload, a to-one or the scope. A row stands for its future key. */
export function keyPart(wanted: Wanted, column: Column): Cell | Row | undefined {
  const { parentKey, scope } = wanted.policy;
  if (parentKey && (parentKey.columns.includes(column) || parentKey.type?.column === column)) {
    return partFrom(parentKey, column, wanted.list.owner!.row!);
  }
  const cell = wanted.match?.[column.index] === undefined ? wanted.cells[column.index] : wanted.match[column.index];
  if (cell !== undefined) return cell;
  for (const { policy, items } of wanted.lists) {
    if (policy.relation!.edge.kind !== 'parent' || !columnsOf(policy.pointingKey!).includes(column)) continue;
    const [item] = items;
    if (!item) return null;
    return item.row && partFrom(item.policy.pointingKey!, column, item.row);
  }
  return scopedCell(scope, column);
}

export function idWithin(parent: Row | undefined, id: KeyId, prefix = ''): KeyId {
  return parent || prefix ? `${parent?.serial ?? ''}/${prefix}/${id}` : id;
}

/** `null` where the key is whole, but is nothing but NULLs and so names no row. */
export function nameOf(wanted: Wanted, { columns, local }: NaturalKey): Name | null | undefined {
  let cells: Cell[] | undefined;
  let prefix = '';
  let isVoid = true;
  for (let at = 0; at < columns.length; at++) {
    const part = keyPart(wanted, columns[at]);
    if (part === undefined) return undefined;
    isVoid &&= part === null;
    if (typeof part === 'object' && part !== null) prefix += `#${part.serial}`;
    (cells ??= new Array<Cell>(columns.length))[at] = typeof part === 'object' ? null : part;
  }
  if (!cells || isVoid) return null;
  const id = idWithin(local ? wanted.list.owner!.row : undefined, keyId(columns, cells), prefix);
  return { wanted, cells, id, prefix, isNew: prefix !== '' };
}

/** The labels by which another pass would know the same row: a stored row's key, or every key of one that is not. */
export function labelsOf(wanted: Wanted): string[] {
  const { row, candidates, policy } = wanted;
  if (row?.stored || candidates) return (candidates ?? [row!]).map((one) => rowLabel(one)!);
  if (!row) return [];
  const { table } = policy.entity;
  return policy.keys.flatMap((key) => {
    const name = key.local ? undefined : nameOf(wanted, key);
    return name && !name.isNew ? [labelOf(table, key.columns, name.cells)] : [];
  });
}
