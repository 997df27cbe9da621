import { types } from 'node:util';
import { faults } from '../../api/messages';
import { defaultCell, parseCell } from '../../metadata/cells';
import { type Column, describeColumns, isPlainDeleteDate } from '../../metadata/column';
import { copyFor } from '../../metadata/transformed';
import type { Policy } from '../../metadata/types';
import type { Cell, ValueFault } from '../../values/codec';
import { valueFault } from './faults';
import type { NodeParser } from './parse-node';
import { bareKeyColumnsOf, checkRepeatable, isEmptyKeyPart, saysMore } from './sent-columns';

/** Gives the node the cell for a value, or a fault. `at` is the value's key in the payload, and empty for a bare key. */
export function parseColumn(
  current: NodeParser,
  column: Column,
  value: unknown,
  at: string,
  isExcluded: boolean,
  isTransformed = false,
): void {
  const { node } = current;
  const { role } = column;
  if (role === 'discriminator') return parseDiscriminator(current, column, value, at);
  // Whether a base names a row by a hidden key would show in the outcome.
  if (node.isBase && column.secret && node.policy.keyColumns.has(column)) return;
  if (node.policy.stamps.onInsert.has(column) && at && !current.isLookUp) return;
  if (role && !readsKept(node.policy, column)) return;
  if (column.primary && (value === null || (value === '' && !isEmptyKeyPart(node.policy, column)))) return;
  let cell: Cell;
  try {
    cell = parseCell(column, value, current.parser.maxDepth);
  } catch (thrown) {
    return refuseValue(current, thrown, at, value, column, isExcluded);
  }
  if (cell === null && column.primary) return;
  // A row that was created from this blank is found by its default.
  if (node.isForm && !column.nullable && node.policy.keyColumns.has(column)) cell ??= defaultCell(column) ?? null;
  current.cells[column.index] = cell;
  if (isExcluded) node.excluded = [...node.excluded, column];
  const hasTransformers = column.transformers.length > 0;
  if (hasTransformers && node.policy.keyColumns.has(column)) checkRepeatable(node.policy, column, value, cell);
  if (hasTransformers || isTransformed || saysMore(column, value, cell)) current.keepGiven(column, value);
}

/** Whether the payload's value counts for a column that the library or the database keeps. */
function readsKept(policy: Policy, column: Column): boolean {
  return (
    column.role === 'version' ||
    policy.readsDate(column) ||
    policy.writesDeleteDate(column) ||
    isPlainDeleteDate(column)
  );
}

function parseDiscriminator(current: NodeParser, column: Column, value: unknown, at: string): void {
  const { node } = current;
  const { subtypes } = node.policy.entity;
  const names = subtypes.map(({ metadata }) => String(metadata.discriminatorValue));
  if (value === null || value === '') return;
  const subtype = ['string', 'number'].includes(typeof value) ? subtypes[names.indexOf(String(value))] : undefined;
  if (subtype) node.subtype = subtype;
  // A stored row can be of a type that is no more.
  else node.faults = [...node.faults, { key: at, fault: faults.unknownType(names), column, value }];
}

/** For a row that is sent as nothing but its key, such as `7` for `{ id: 7 }`. */
export function parseBareKey(current: NodeParser, source: unknown): void {
  const { policy } = current.node;
  const { entity, relation } = policy;
  const isKey =
    ['string', 'number', 'bigint'].includes(typeof source) || types.isDate(source) || types.isUint8Array(source);
  if (!relation && current.parent) return current.refuse(faults.notAnObject());
  if (!isKey || source === '') return current.refuse(faults.notARow(entity.name));
  const open = bareKeyColumnsOf(policy, current.nestingKeys);
  if (open.length !== 1) {
    return current.refuse(faults.bareCompositeKey(entity.name, describeColumns(entity.table.primary)));
  }
  parseColumn(current, open[0], source, '', false);
}

/** Whether a column says which row is meant, and so is parsed even where the row is not written. */
export function namesRow(current: NodeParser, column: Column): boolean {
  const { keyColumns, relation } = current.node.policy;
  if (column.role === 'version') return current.node.operation === 'delete';
  return keyColumns.has(column) || (relation?.through?.onward.columns.includes(column) ?? false);
}

export function refuseValue(
  current: NodeParser,
  thrown: unknown,
  key: string,
  value: unknown,
  column: Column | undefined,
  isExcluded: boolean,
): void {
  const { node } = current;
  const fault = valueFault(thrown, () => current.path(key), value, column);
  node.faults = [...node.faults, { key, fault, column, value: column && copyFor(column, value) }];
  if (!column) return;
  if (isExcluded) node.excluded = [...node.excluded, column];
  // A stored key need not be what the entity declares, so the row is looked for all the same.
  const cell = node.policy.keyColumns.has(column) ? (thrown as ValueFault).cell : undefined;
  if (cell !== undefined) current.cells[column.index] = cell;
  else node.unreadable ||= column.primary;
}
