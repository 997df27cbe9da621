import { type KeyId, keyId } from '../../metadata/cells';
import { columnsOf, type ForeignKey, isInAny } from '../../metadata/foreign-key';
import type { Cell, Column, NaturalKey } from '../../metadata/types';
import { cellsPointingAt, convert } from '../../relations/keys';
import type { Match } from './matches';
import { Row } from './row';

/** A match's value for one of its policy's keys. */
export interface KeyValue {
  readonly match: Match;
  readonly cells: Cell[];
  /** Equal for matches of the same row. */
  readonly id: KeyId;
  /** A part points at a row that is not stored, so no stored row can have this value. */
  readonly isNew: boolean;
  /** Stands for those parts in `id`. */
  readonly prefix: string;
}

/** A row stands for the key that it has yet to get. */
export type KeyPart = Cell | Row | undefined;

export const isCell = (part: KeyPart): part is Cell => part !== undefined && !(part instanceof Row);

type RowOf = (match: Match) => Row | undefined;

const matchedRow: RowOf = ({ row }) => row;

/** Whether a new row's value for a column is one that its first mention sends. */
export function takesFromPayload({ firstMatch }: Row, column: Column): boolean {
  if (firstMatch?.cells[column.index] === undefined) return false;
  return column.generated !== 'increment' || firstMatch.policy.preserved.has(column);
}

function partFrom(key: ForeignKey | undefined, column: Column, target: Row | undefined): KeyPart {
  if (!key || !target) return undefined;
  const index = columnsOf(key).indexOf(column);
  if (target.stored) return cellsPointingAt(key, target)[index];
  if (column === key.type?.column) return key.type.value;
  const reference = key.references[index];
  const cell = takesFromPayload(target, reference) ? target.firstMatch?.cells[reference.index] : undefined;
  return cell === undefined ? target : convert(cell, reference, column);
}

/** A key column's value: from the enclosing parent, the payload, a to-one, a stamp or the scope. */
export function keyPart(match: Match, column: Column, rowOf = matchedRow): KeyPart {
  const { parentKey, parentKeys } = match.policy;
  if (isInAny(parentKeys, column)) return partFrom(parentKey, column, match.list.owner?.row);
  const lookedUp = match.node.lookUpCells?.[column.index];
  const cell = lookedUp === undefined ? match.cells[column.index] : lookedUp;
  if (cell !== undefined) return cell;
  const items = match.toOneOver(column)?.items;
  if (!items) return match.policy.suppliedCell(column);
  return items.length ? partFrom(items[0].policy.heldKey, column, rowOf(items[0])) : null;
}

/** For a key that names a row only among one parent's. */
export function idWithin(parent: Row | undefined, id: KeyId, prefix = ''): KeyId {
  return parent || prefix ? `${parent?.serial ?? ''}/${prefix}/${id}` : id;
}

/** `undefined` where a part is missing, and `null` where the key is nothing but NULLs and so names no row. */
export function keyValueOf(match: Match, key: NaturalKey, rowOf = matchedRow): KeyValue | null | undefined {
  const { columns, local } = key;
  const cells = new Array<Cell>(columns.length);
  let prefix = '';
  let isVoid = true;
  for (let at = 0; at < columns.length; at++) {
    const part = keyPart(match, columns[at], rowOf);
    if (part === undefined) return undefined;
    isVoid &&= part === null;
    if (part instanceof Row) prefix += `#${part.serial}`;
    cells[at] = part instanceof Row ? null : part;
  }
  if (isVoid) return null;
  const id = idWithin(local ? match.list.owner?.row : undefined, keyId(columns, cells), prefix);
  return { match, cells, id, prefix, isNew: prefix !== '' };
}

/** The rows of the to-ones that are part of a match's keys. */
export function toOnesInKey({ lists, policy }: Match): Match[] {
  return lists.filter((list) => policy.isKeyPart(list.policy.relation)).flatMap(({ items }) => items);
}
