import { types } from 'node:util';
import type { Column } from '../../metadata/column';
import { asDeclared, valueOf } from '../../metadata/transformed';
import { copyWithClasses, getPath, isInstance, isRecord, printed, type Properties } from '../../util/objects';
import type { InputNode } from '../parse/input-node';

export type Sent = Pick<InputNode, 'cells' | 'given'>;

const hasClass = (value: unknown): boolean => (Array.isArray(value) ? value.some(hasClass) : isInstance(value));

/** The value after class-transformer, and before the column has read it. */
export function givenValue({ given, cells }: Sent, { index }: Column): unknown {
  return given[index] ?? cells[index];
}

/** Whether a value that was sent is the one that an entity holds, also after a trip through JSON. */
export function isSameValue(held: unknown, sent: unknown): boolean {
  const json = typeof held === 'object' ? (held as { toJSON?(): unknown } | null)?.toJSON?.() : undefined;
  return printed(held) === printed(sent) || (json !== undefined && printed(json) === printed(sent));
}

/** A getter may need a relation, or a column that a new row lacks. */
export function readGetter(instance: Properties, path: readonly string[]): unknown {
  try {
    return getPath(instance, path);
  } catch {
    return undefined;
  }
}

/** For the types that a driver reads as text, though an application may hold them as numbers. */
function asSent(column: Column, given: unknown, read: unknown): unknown {
  const { declaredType, codec } = column;
  if (declaredType === 'Date' || (codec.family === 'timestamp' && declaredType !== 'String')) return read;
  const isNumber = declaredType === 'Number' || (declaredType !== 'String' && typeof given === 'number');
  if (isNumber) return Math.abs(Number(given)) <= Number.MAX_SAFE_INTEGER ? Number(given) : read;
  if (typeof given === 'string' || typeof given === 'number') return String(given).trim();
  return typeof given === 'bigint' ? given : read;
}

/**
 * A value of the payload as validators and hooks expect it: as it was sent, in the property's declared type. The
 * database's form would turn a number into a string, and hide a password behind its hash.
 */
export function sentValue(sent: Sent, column: Column): unknown {
  const cell = sent.cells[column.index] ?? null;
  const { declaredType, transformers, codec } = column;
  const read = valueOf(column, cell);
  const given = givenValue(sent, column);
  if (cell === null) return read;
  // Nested rules go by an object's class, which JSON has lost.
  if (hasClass(given) && !hasClass(read) && (isRecord(read) || Array.isArray(read))) return copyWithClasses(given);
  if (transformers.length) {
    return typeof read === typeof given && typeof given !== 'object' ? asDeclared(column, given) : read;
  }
  const { family } = codec;
  if (family === 'json') return copyWithClasses(sent.given[column.index]) ?? read;
  if (family === 'date' && (declaredType === 'Date' || types.isDate(given))) {
    return new Date(types.isDate(given) ? given : `${cell}T00:00`);
  }
  return ['decimal', 'bigint', 'time', 'timestamp'].includes(family) ? asSent(column, given, read) : read;
}
