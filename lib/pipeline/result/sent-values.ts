import { types } from 'node:util';
import type { Wanted } from '../load/matches';
import type { Column } from '../../metadata/column';
import { asDeclared, valueOf } from '../../metadata/transformed';
import { copyWithClasses, getPath, isInstance, isRecord } from '../../util/objects';

export type Sent = Pick<Wanted, 'cells' | 'given' | 'input'>;

const hasClass = (value: unknown): boolean => (Array.isArray(value) ? value.some(hasClass) : isInstance(value));

/** The value after class-transformer, and before the column has read it. */
export function givenValue({ given, input }: Sent, column: Column): unknown {
  return given?.has(column) ? given.get(column) : getPath(input, column.path);
}

/**
 * A value of the payload as validators and hooks expect it: as it was sent, in the property's declared type. The
 * database's form would turn a number into a string, and hide a password behind its hash.
 */
export function sentValue(wanted: Sent, column: Column): unknown {
  const cell = wanted.cells[column.index]!;
  const { declaredType, transformers, codec } = column;
  const read = valueOf(column, cell);
  const given = givenValue(wanted, column);
  if (cell === null || given === undefined) return read;
  // Nested rules go by an object's class, which JSON has lost.
  if (hasClass(given) && !hasClass(read) && (isRecord(read) || Array.isArray(read))) return copyWithClasses(given);
  if (transformers.length) {
    return typeof read === typeof given && typeof given !== 'object' ? asDeclared(column, given) : read;
  }

  const { family } = codec;
  // Only class-transformer's copy is safe to hand out, since the payload itself must not change.
  if (family === 'json') {
    return wanted.given?.has(column) && given !== getPath(wanted.input, column.path) ? given : read;
  }
  if (family === 'date' && (declaredType === 'Date' || types.isDate(given))) {
    return new Date(types.isDate(given) ? given : `${cell}T00:00`);
  }
  if (!['decimal', 'bigint', 'time', 'timestamp'].includes(family) || declaredType === 'Date') return read;
  const isNumber = declaredType === 'Number' || (declaredType !== 'String' && typeof given === 'number');
  if (isNumber && family !== 'timestamp') {
    return Math.abs(Number(given)) <= Number.MAX_SAFE_INTEGER ? Number(given) : read;
  }
  if (family === 'timestamp' && declaredType !== 'String') return read;
  return typeof given === 'string'
    ? given.trim()
    : typeof given === 'number'
      ? String(given)
      : typeof given === 'bigint'
        ? given
        : read;
}
