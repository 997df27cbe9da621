import { valueOf } from '../../../metadata/transformed';
import type { Column } from '../../../metadata/types';
import { type Sent, sentValue } from '../../entities/sent-values';

// Drivers give decimals and bigints as text, which `+` would join and `>` compare by letter. So the functions get numbers
// where the property is declared as one.

const isReadAsText = ({ codec, transformers }: Column): boolean =>
  !transformers.length && (codec.family === 'decimal' || codec.family === 'bigint');

/** A value of the payload. A number is not rounded to its column, since it may be a factor. */
export function sentOperand(sent: Sent, column: Column): unknown {
  const cell = sent.cells[column.index];
  if (cell === undefined) return undefined;
  return isReadAsText(column) ? sentValue(sent, column) : valueOf(column, cell);
}

/** A value as `find()` gives it. Where no type is declared, it takes that of the value which was sent. */
export function storedOperand(column: Column, found: unknown, sent: unknown): unknown {
  if (!isReadAsText(column) || found === null || found === undefined) return found;
  if (typeof sent === 'bigint' && column.codec.family === 'bigint') return BigInt(found as string);
  const isNumber = column.declaredType === 'Number' || typeof sent === 'number';
  return isNumber && Math.abs(Number(found)) <= Number.MAX_SAFE_INTEGER ? Number(found) : found;
}
