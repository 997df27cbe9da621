import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { binaryCodec } from '../../values/binary';
import { type Codec, refined, refuse } from '../../values/codec';
import { type ColumnTypes, lengthOf } from '../../values/column-types';
import { jsonCodec } from '../../values/json';
import {
  bigintCodec,
  booleanCodec,
  decimalCodec,
  floatCodec,
  integerCodec,
  withoutTrailingZeros,
} from '../../values/numbers';
import { dateCodec, timeCodec, timestampCodec } from '../../values/temporal';
import { textCodec, uuidCodec } from '../../values/text';

/** A decimal is stored as a double, which is sure to hold only 15 digits. */
function sqliteDecimal({ precision, scale }: ColumnMetadata): Codec {
  const codec = decimalCodec(precision ?? undefined, scale ?? undefined);
  const fits = (cell: string): boolean =>
    cell.length <= 15 || withoutTrailingZeros(codec.read(Number(cell)) as string) === withoutTrailingZeros(cell);
  const check = (cell: string): string =>
    fits(cell) ? cell : refuse('has more digits than SQLite can hold in a decimal');
  return { ...refined(codec, check), readsText: false, bind: Number, value: Number };
}

/** Reads as TypeORM does, or a value from `find()` would be a change: text is UTC only with three decimals or none. */
function readTimestamp(raw: unknown): number {
  if (typeof raw !== 'string') return Number(raw);
  return Date.parse(/^\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{3})?)?$/.test(raw) ? `${raw.replace(' ', 'T')}Z` : raw);
}

const formatTimestamp = (date: Date): string => date.toISOString().replace('T', ' ').slice(0, -1);

const typesWith = (holdsNul: boolean): ColumnTypes => ({
  codecs: {
    boolean: () => ({ ...booleanCodec(), bind: Number }),
    uuid: () => uuidCodec({ isStoredAsText: true }),
    json: () => jsonCodec(),
    integer: (_, type) => integerCodec([Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER], type === 'tinyint'),
    bigint: () => ({
      ...bigintCodec(),
      readsText: true,
      value: (cell) => (Number.isSafeInteger(+cell) ? +cell : cell),
    }),
    decimal: sqliteDecimal,
    float: () => floatCodec(),
    date: ({ utc }) => dateCodec(Boolean(utc)),
    time: () => timeCodec(6),
    timestamp: () => ({ ...timestampCodec({ precision: 6, format: formatTimestamp }), read: readTimestamp }),
    binary: () => binaryCodec(),
    text: (column) => textCodec({ holdsNul, length: lengthOf(column) }),
    other: () => textCodec({ holdsNul }),
  },
  holdsNul,
  rounded: ['timestamp', 'time', 'decimal'],
  isCollated: ({ collation }) => Boolean(collation),
});

export const nativeSqliteTypes = typesWith(true);

/** sql.js reads text only as far as its first NUL, and drops a leading byte order mark. */
export const sqljsTypes: ColumnTypes = {
  ...typesWith(false),
  checkTextKey: (text) =>
    text.startsWith('\ufeff') ? refuse('starts with a byte order mark, which sql.js cannot read back') : text,
  misreadTextAdvice: 'Use better-sqlite3',
};
