import { types } from 'node:util';
import { copyWithClasses, isPlain, isRecord, snapshotOf } from '../util/objects';
import { type Cell, DepthFault, refuse } from '../values/codec';
import { coerceTo } from '../values/coerce';
import { checkDepth } from '../values/json';
import type { Column } from './column';

export function parsePlain({ codec }: Column, value: unknown, maxDepth: number): Cell {
  if (value === null || value === undefined) return null;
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
  return isLost ? refuse("is not what the column's transformer takes") : parsePlain(column, transformed, maxDepth);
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

/** JSON has lost the class that a transformer takes, and often holds the database's form of it instead. */
export function parseTransformed(column: Column, input: unknown, maxDepth: number): Cell {
  if (typeof input === 'function') refuse('is a function');
  checkDepth(input, maxDepth);
  const value = asDeclared(column, input);
  try {
    return transform(column, value, maxDepth);
  } catch (fault) {
    if (value === null) return null;
    if (fault instanceof DepthFault || types.isDate(value)) throw fault;
    for (const revive of [() => coerceTo('Date', value), () => valueOf(column, parsePlain(column, value, maxDepth))]) {
      try {
        const revived = revive();
        if (typeof revived === 'object' && revived !== null) return transform(column, revived, maxDepth);
      } catch {
        // The first fault is the one to report.
      }
    }
    throw fault;
  }
}
