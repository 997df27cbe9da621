import { faults } from '../../api/messages';
import type { Column, Policy } from '../../metadata/types';
import { isInstance, isPlain, isRecord, type Mutable, type Properties } from '../../util/objects';
import { booleanCodec } from '../../values/numbers';
import type { ListInput, Match, NodeOperation } from '../types';
import { InputNode } from './input-node';

// What `input: 'form'` reads differently. An HTML form or a CSV file gives nothing but text, in the shapes that `qs` makes of it.

export const DESTROY = '_destroy';

const BOOLEAN = booleanCodec();

export type ListEntry = readonly [index: number, item: unknown];

export const isBlank = (value: unknown): boolean =>
  value === undefined || value === null || (typeof value === 'string' && value.trim() === '');

/** An array's entries, or those of an object with numeric keys, which is what `qs` makes of a long list. */
function listEntries(value: unknown): ListEntry[] | undefined {
  if (Array.isArray(value)) return [...value.entries()];
  const keys = isPlain(value) ? Object.keys(value as Properties) : [];
  if (!keys.length || !keys.every((key) => /^\d+$/.test(key))) return undefined;
  return keys.map((key): ListEntry => [Number(key), (value as Properties)[key]]).sort(([a], [b]) => a - b);
}

/** The items of a list, which may also be one bare value. Each keeps its index, so that an issue's path names its input. */
export function formItems(value: unknown): ListEntry[] | undefined {
  const isBare = ['string', 'number', 'bigint'].includes(typeof value);
  return (isBare ? [[0, value] as const] : listEntries(value))?.filter(([, item]) => item !== '');
}

/** A checkbox follows a hidden input of the same name, which stands for it while it is not checked. */
function lastOf(value: unknown): unknown {
  const entries = listEntries(value);
  return entries ? (entries.at(-1)?.[1] ?? '') : value;
}

/** Throws a `ValueFault` for what is no boolean. */
export function readDestroy(value: unknown): boolean {
  const last = lastOf(value);
  return !isBlank(last) && BOOLEAN.parse(last, 0) === true;
}

function isDestroyed({ ignored }: Policy, row: Properties): boolean {
  try {
    return !ignored.has(DESTROY) && readDestroy(row[DESTROY]);
  } catch {
    // Parsing the row reports it.
    return false;
  }
}

function isBlankRow({ ignored, heldKey }: Policy, row: Properties): boolean {
  // A morph's type alone names no row.
  const saysNothing = (key: string): boolean => ignored.has(key) || (key === 'type' && heldKey?.type !== undefined);
  const values = new Set<unknown>([row]);
  for (const value of values) {
    if (!isRecord(value) && !Array.isArray(value)) {
      if (!isBlank(value)) return false;
      continue;
    }
    if (value !== row && isInstance(value) && !Object.keys(value).length) return false;
    for (const [key, inner] of Object.entries(value)) {
      if (key !== DESTROY && !(value === row && saysNothing(key))) values.add(inner);
    }
  }
  return true;
}

/** The node for one row of a list. Its `_destroy` becomes the operation that takes a row out of that list. */
export function formNode(
  list: ListInput,
  policy: Policy,
  operation: NodeOperation,
  [index, value]: ListEntry,
): InputNode {
  const isRow = isRecord(value);
  const destroys = isRow && isDestroyed(policy, value);
  const removal = policy.owned ? 'delete' : 'detach';
  const node: Mutable<InputNode> = new InputNode(policy, destroys ? removal : operation, index, value);
  node.isForm = true;
  // A form of one row that is left blank lacks its required values.
  const isOnlyRoot = !policy.relation && list.form === 'one';
  if (destroys) node.droppedIfNew = 'destroyed';
  else if (isRow && !isOnlyRoot && isBlankRow(policy, value)) node.droppedIfNew = 'blank';
  const mayRemove = policy.operations.includes(removal) && (policy.relation !== undefined || list.replaces);
  if (destroys && !mayRemove && operation !== removal) node.faults = [{ key: DESTROY, fault: faults.destroy() }];
  return node;
}

function inAnyCase(members: readonly (string | number)[] | undefined, value: unknown): unknown {
  if (!members || typeof value !== 'string') return value;
  const text = value.trim().toLowerCase();
  const matching = members.filter((member) => String(member).toLowerCase() === text);
  return matching.length === 1 ? matching[0] : value;
}

/** A column's value as JSON would have it. */
export function formValue({ codec, declaredType, metadata, transformers }: Column, value: unknown): unknown {
  if (codec.family === 'boolean' || declaredType === 'Boolean') return lastOf(value);
  if (transformers.length) return value;
  if (!codec.readList) return codec.family === 'enum' ? inAnyCase(metadata.enum, value) : value;
  const items = formItems((typeof value === 'string' && codec.readList(value)) || value);
  return items?.map(([, item]) => inAnyCase(metadata.enum, item)) ?? value;
}

/** Once its row is known to be new: a blank leaves a column that cannot be NULL to its default. */
export function blankColumnsOf({ policy, cells }: Match): Column[] {
  return policy.entity.table.columns.filter(({ index, nullable }) => !nullable && cells[index] === null);
}
