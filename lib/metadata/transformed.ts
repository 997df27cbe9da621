import { types } from 'node:util';
import { copyWithClasses, isPlain, isRecord, snapshotOf } from '../util/objects';
import { type Cell, DepthFault, refuse } from '../values/codec';
import { coerceTo } from '../values/coerce';
import { checkDepth } from '../values/json';
import type { Column } from './column';

export function parsePlain({ codec, declaredType }: Column, value: unknown, maxDepth: number): Cell {
  if (value === null || value === undefined) return null;
  if (typeof value === 'boolean' && declaredType === 'Boolean' && codec.isNumber) return codec.parse(Number(value), 0);
  const isBlank = typeof value === 'string' && (codec.family === 'json' ? value : value.trim()) === '';
  return isBlank && !codec.keepsEmpty ? null : codec.parse(value, maxDepth);
}

/** From a cell to the property's value. */
export function valueOf(column: Column, cell: Cell): unknown {
  const value = cell !== null && column.codec.value ? column.codec.value(cell) : cell;
  return column.transformers.reduceRight((at, transformer) => transformer.from(at) as unknown, value);
}

/** A copy for code that may edit its argument in place. Outside JSON an instance is kept: its identity may count. */
export const copyFor = ({ codec }: Column, value: unknown): unknown =>
  codec.family === 'json' ? copyWithClasses(value) : snapshotOf(value);

/** `19.99 * 100` is 1998.9999999999998. */
function withoutFloatError({ codec: { family } }: Column, value: unknown): unknown {
  if (typeof value !== 'number' || (family !== 'integer' && family !== 'bigint')) return value;
  return Math.abs(value - Math.round(value)) <= 2 * Number.EPSILON * Math.abs(value) ? Math.round(value) : value;
}

function transform(column: Column, value: unknown, maxDepth: number): Cell {
  let transformed: unknown;
  try {
    const copy = copyFor(column, value);
    transformed = column.transformers.reduce((at, transformer) => transformer.to(at) as unknown, copy);
  } catch {
    refuse("was refused by the column's transformer");
  }
  // What `value?.amount` and `String(value)` make of a value that is not of the class that they expect.
  const isLost =
    transformed === undefined
      ? value !== null && value !== undefined
      : transformed === '[object Object]' && isPlain(value);
  if (isLost) refuse("is not what the column's transformer takes");
  return parsePlain(column, withoutFloatError(column, transformed), maxDepth);
}

/** Loose input as the type that the property declares. */
export function asDeclared(column: Column, input: unknown): unknown {
  const { declaredType, codec } = column;
  if (input === '' && !codec.keepsEmpty) return null;
  if (declaredType === 'String' && (isRecord(input) || Array.isArray(input))) refuse('is not text');
  if (declaredType !== 'Date' || codec.family !== 'date' || typeof input !== 'string') {
    return coerceTo(declaredType, input);
  }
  // Whether the transformer takes a day at UTC or at local midnight shows in what it makes of each.
  const day = codec.parse(input, 0) as string;
  return [new Date(day), new Date(`${day}T00:00`)].find((date) => transform(column, date, 0) === day) ?? new Date(day);
}

/** Whether a number may be in another unit than its column, as the `'12.00'` that JSON has for 1200 cents. */
function isInOtherUnit({ codec }: Column, value: unknown, revived: object): boolean {
  const json = (revived as { toJSON?(): unknown }).toJSON?.();
  return Boolean(codec.isNumber) && typeof json === typeof value && Math.abs(Number(json) - Number(value)) > 0;
}

/** The cell for the object that a value of JSON stands for: a date, or else what the transformer makes of the column's own form. */
function revivedCell(column: Column, value: unknown, maxDepth: number, onlyDates: boolean): Cell | undefined {
  const asDate = (): unknown => coerceTo('Date', value);
  const asStored = (): unknown => valueOf(column, parsePlain(column, value, maxDepth));
  for (const revive of onlyDates ? [asDate] : [asDate, asStored]) {
    try {
      const revived = revive();
      if (typeof revived !== 'object' || revived === null || isInOtherUnit(column, value, revived)) continue;
      return transform(column, revived, maxDepth);
    } catch {
      // The fault to report is that of the value as it was sent.
    }
  }
  return undefined;
}

/** JSON has lost the class that a transformer takes, and often holds the database's form of it instead. */
export function parseTransformed(column: Column, input: unknown, maxDepth: number): Cell {
  if (typeof input === 'function') refuse('is a function');
  checkDepth(input, maxDepth);
  const value = asDeclared(column, input);
  try {
    const cell = transform(column, value, maxDepth);
    // As from `at instanceof Date ? at.getTime() : null`.
    return cell === null && typeof value === 'string' ? (revivedCell(column, value, maxDepth, true) ?? null) : cell;
  } catch (fault) {
    if (value === null) return null;
    if (fault instanceof DepthFault || types.isDate(value)) throw fault;
    const cell = revivedCell(column, value, maxDepth, false);
    if (cell === undefined) throw fault;
    return cell;
  }
}
