// What the parser has to know about a column that a payload sends, beyond its codec.

import { types } from 'node:util';
import { SyncConfigError } from '../../api/errors';
import { sameCell, tryParseCell } from '../../metadata/cells';
import { scopedCell } from '../../metadata/policy/scope';
import type { Cell, Column, ForeignKey, Policy, Relation } from '../../metadata/types';
import { getPath } from '../../util/objects';
import { listenersOf } from '../../util/typeorm-internals';

/** The key of a to-one whose property is declared as a column too, and so holds that key unless the relation is loaded. */
export const columnUnder = ({ heldKey, name }: Relation): Column | undefined =>
  heldKey?.columns.find(({ property, metadata }) => property === name && !metadata.isVirtual);

/** Whether a value cannot be told from its cell, and has to be kept beside it. JSON and shapes can, unless they were blank. */
export function saysMore({ codec }: Column, value: unknown, cell: Cell): boolean {
  if (value === cell) return false;
  if (codec.isComposite) return cell === null || codec.family === 'array';
  return typeof value !== 'object' || types.isDate(value);
}

/** `''` is a form's way to say that a row has no key yet, but not in one text of several that nothing else would fill in. */
export function isEmptyKeyPart({ entity, scope }: Policy, column: Column): boolean {
  const { codec, generated, metadata, path } = column;
  if (!codec.isText || generated || metadata.referencedColumn || scopedCell(scope, column) !== undefined) return false;
  const initial: unknown = getPath(entity.sample, path) ?? metadata.default;
  if (entity.table.primary.length === 1 || (initial !== undefined && initial !== '')) return false;
  return metadata.default === '' || !listenersOf(entity.metadata, 'beforeInsert').length;
}

/** A transformer that encrypts with a random IV gives a key that finds no row, so each call would insert a new one. */
export function checkRepeatable({ source, entity }: Policy, column: Column, value: unknown, cell: Cell): void {
  if (sameCell(column, cell, tryParseCell(column, value))) return;
  throw new SyncConfigError(
    `${source.where}: the transformer of ${entity.name}.${column.property} gives another result each time, so no row can be found by it. Use a column with a stable value, such as a hash, as the key.`,
  );
}

/** The parts of a primary key that neither the parent nor the policy supplies. A bare key names a row if just one is left. */
export function bareKeyColumnsOf(policy: Policy, nestingKeys: readonly ForeignKey[]): readonly Column[] {
  const { primary } = policy.entity.table;
  const isOpen = (column: Column): boolean =>
    !nestingKeys.some((key) => key.columns.includes(column)) && policy.suppliedCell(column) === undefined;
  return primary.length === 1 ? primary : primary.filter(isOpen);
}
