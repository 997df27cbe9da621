import type { Cell, Column } from '../../metadata/types';
import { MISREAD_TEXT } from '../../values/key-codec';
import { inSkippedHours, nearNumbers, withinDays } from '../misread';
import { clientOptions } from './column-types';
import { isSinglePrecision, REPEATED, typeOf } from './columns';

/** The character sets with characters that do not come back from Unicode as they were. */
const LOSSY_CHARSETS = ['sjis', 'cp932', 'ujis', 'eucjpms', 'big5'];

const isRepeated = (value: string): string => `UNIX_TIMESTAMP(${value}) <> UNIX_TIMESTAMP(CONCAT(${value}))`;

export function exactForm(column: Column, value: string): string {
  if (column.codec.family === 'float') return `${value} + 0e0`;
  return typeOf(column) === 'timestamp'
    ? `CONCAT(${value}, IF(${isRepeated(value)}, '${REPEATED}', ''))`
    : `CONCAT(${value})`;
}

export function misreadConditions(column: Column, field: string, cells: readonly Cell[]): string[] {
  if (column.codec.family === 'float') {
    return isSinglePrecision(column)
      ? [`${nearNumbers(field, cells)} AND ${field} <> CAST(CONCAT(${field}) AS FLOAT)`]
      : [];
  }
  const repeated = typeOf(column) === 'timestamp' ? [`${withinDays(field, cells)} AND ${isRepeated(field)}`] : [];
  return [...inSkippedHours(field, cells), ...repeated];
}

/** A text, or `MISREAD_TEXT` if it would not be the same after its way to the client and back. */
export function unlessMisread({ driver }: Column, value: string): string {
  const unicode = `CONVERT(${value} USING utf8mb4)`;
  const cases = LOSSY_CHARSETS.map(
    (name) => `WHEN '${name}' THEN HEX(CONVERT(${unicode} USING ${name})) <> HEX(${value})`,
  );
  const tests = [`CASE CHARSET(${value}) ${cases.join(' ')} END`];
  const [client = 'utf8mb4'] = /^[a-z\d]+/.exec(clientOptions(driver).charset?.toLowerCase() ?? '') ?? [];
  if (client !== 'utf8mb4') {
    tests.push(`HEX(CONVERT(CONVERT(${value} USING ${client}) USING utf8mb4)) <> HEX(${unicode})`);
  }
  return `IF(${tests.join(' OR ')}, '${MISREAD_TEXT}', ${value})`;
}
