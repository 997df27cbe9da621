import { isIPv6 } from 'node:net';
import type { Driver } from 'typeorm';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { binaryCodec } from '../../values/binary';
import { type Codec, type Filled, refined, refuse } from '../../values/codec';
import { type ColumnTypes, lengthOf } from '../../values/column-types';
import { jsonCodec } from '../../values/json';
import { bigintCodec, booleanCodec, decimalCodec, floatCodec, integerCodec, integerRange } from '../../values/numbers';
import { dateCodec, timeCodec, timestampCodec } from '../../values/temporal';
import { textCodec, uuidCodec } from '../../values/text';
import { spatialCodec, vectorCodec } from './spatial-codecs';

interface ClientOptions {
  charset?: string;
  timezone?: string;
  dateStrings?: boolean | string[];
}

export function clientOptions({ options }: Driver): ClientOptions {
  return { ...(options as ClientOptions), ...(options.extra as ClientOptions | undefined) };
}

/** The offset that mysql2 reads and writes times in, unless that is local time. */
export function offsetOf(driver: Driver): string | undefined {
  const { timezone = '' } = clientOptions(driver);
  // mysql2 takes a space for the plus that a URL lost, and anything else that it does not know for UTC.
  if (/^[ +-]\d\d:\d\d$/.test(timezone)) return timezone.replace(' ', '+');
  return timezone && timezone !== 'local' ? 'Z' : undefined;
}

function readsDateStrings(driver: Driver, type: string): boolean {
  const { dateStrings } = clientOptions(driver);
  return Array.isArray(dateStrings) ? dateStrings.includes(type.toUpperCase()) : Boolean(dateStrings);
}

/** The server would take 24 for 2024. It keeps 0 for a year that is not known. */
function yearCodec(): Codec {
  const codec = integerCodec([1901, 2155]);
  return {
    ...codec,
    schema: { ...codec.schema, minimum: 0 },
    parse: (input, maxDepth) => (input === 0 ? 0 : codec.parse(input, maxDepth)),
  };
}

/** The server rounds a tie to the even digit, and JavaScript away from zero. */
function toSixDigits(value: number): number {
  const single = Math.fround(value);
  const seven = single.toExponential(6);
  return Number(Number(seven) === single && /[02468]5e/.test(seven) ? seven.replace('5e', 'e') : single.toPrecision(6));
}

/** A declared scale rounds what is stored. Without one, a single-precision value is printed to six digits. */
function floatingCodec({ precision, scale }: ColumnMetadata, type: string): Codec {
  const isScaled = typeof precision === 'number' && typeof scale === 'number';
  const isSingle = type === 'float' && (isScaled || (precision ?? 0) <= 24);
  if (!isScaled) return floatCodec(isSingle ? toSixDigits : undefined);
  const codec = refined(floatCodec(), (cell: number) => Number(cell.toFixed(scale)) + 0);
  return isSingle ? { ...codec, normalize: (cell) => Math.fround(cell as number) } : codec;
}

/** In local time, the hour that repeats when clocks go back is stored as one hour. */
const inLocalTime = (cell: number): number => new Date(cell).setHours(new Date(cell).getHours());

/** mysql2 reads a month or day of zero as the last of the one before, so `find()` gives 0000-00-00 as 1899-11-30. */
function withoutZeros(day: string): string {
  if (!day.includes('-00')) return day;
  const [year, month, date] = day.split('-').map(Number);
  return new Date(Date.UTC(year, month - 1, date)).toISOString().slice(0, 10);
}

/** mysql2 makes a day into midnight in its `timezone`, which can be another day here. */
function mysqlDate({ utc }: ColumnMetadata): Codec {
  const normalize = (cell: Filled): string => withoutZeros(cell as string);
  return { ...dateCodec(Boolean(utc)), normalize, readsText: true, hydratesFrom: 'text', mayBeMisread: () => true };
}

function mysqlTimestamp(driver: Driver, precision: number, type: string): Codec {
  const codec = { ...timestampCodec({ precision }), readsText: true };
  if (!offsetOf(driver)) return refined(codec, inLocalTime);
  // mysql2's `dateStrings` lack the offset, and TypeORM takes them for local time.
  return readsDateStrings(driver, type) ? { ...codec, hydratesFrom: 'text', mayBeMisread: () => true } : codec;
}

/** mysql2 parses JSON, and TypeORM parses the result again if it is a string that holds JSON, such as `'42'`. */
function mysqlJson(): Codec {
  const misread = (raw: unknown): unknown => JSON.parse(raw as string);
  function mayBeMisread(raw: unknown): boolean {
    try {
      return typeof raw === 'string' && raw.startsWith('"') && JSON.parse(misread(raw) as string) !== undefined;
    } catch {
      return false;
    }
  }
  return { ...jsonCodec(), mayBeMisread, misread };
}

/** For short binary values, which a `typeCast` often makes into booleans or UUIDs. `size` is the least number of bytes. */
function fromHex(codec: Codec, size = 0): Codec {
  const read = (raw: unknown): string => Buffer.from(String(raw).padStart(2 * size, '0'), 'hex').toString('latin1');
  return { ...codec, readsText: true, read };
}

/** One address can be written in many ways. */
function inet6Codec(): Codec {
  return {
    ...textCodec({ holdsNul: true }),
    keepsEmpty: false,
    parse: (input) =>
      typeof input === 'string' && isIPv6(input) && !input.includes('%') ? input : refuse('is not an IPv6 address'),
    normalize: (cell) => new URL(`http://[${cell}]`).hostname,
  };
}

/** A `bit` is read as bytes and often written as a number. */
function bitCodec(bits: number): Codec {
  const size = Math.ceil(bits / 8);
  const bytes = fromHex(binaryCodec(size), size);
  return {
    ...bytes,
    schema: undefined,
    parse(input, maxDepth) {
      const isNumber = typeof input === 'boolean' || (Number.isSafeInteger(input) && (input as number) >= 0);
      const hex = isNumber ? Number(input).toString(16) : '';
      const given = isNumber ? Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex') : input;
      return (bytes.parse(given, maxDepth) as string).padStart(size, '\0');
    },
  };
}

const BYTES: Record<string, number | undefined> = { tiny: 255, '': 65_535, medium: 16_777_215, long: 4_294_967_295 };

/** How many bytes a `text` or `blob` of some size holds. */
const capacityOf = (type: string): number | undefined => BYTES[type.replace(/(text|blob)$/, '')];

function stringCodec(column: ColumnMetadata, type: string): Codec {
  const length = lengthOf(column);
  if (type === 'varchar') return textCodec({ holdsNul: true, length: length ?? 255 });
  if (type !== 'char') return textCodec({ holdsNul: true, length, bytes: capacityOf(type) });
  // A `char` is stored without trailing spaces, which MySQL 8's collations do not pass over in a comparison.
  const codec = textCodec({ holdsNul: true, length: length ?? 1, padded: true });
  return { ...codec, bind: codec.normalize };
}

/** mysql2's options and a `typeCast` change how big numbers and dates are read, so those are read from text. */
export const mysqlTypes = (driver: Driver): ColumnTypes => ({
  codecs: {
    boolean: () => ({ ...booleanCodec(), bind: Number }),
    uuid: () => uuidCodec({ isStoredAsText: true }),
    json: mysqlJson,
    integer: ({ unsigned }, type) => integerCodec(integerRange(type, unsigned), type === 'tinyint'),
    bigint: ({ unsigned }) => ({ ...bigintCodec(unsigned), readsText: true }),
    decimal: ({ precision, scale }) => decimalCodec(precision ?? 10, scale ?? 0),
    float: floatingCodec,
    date: mysqlDate,
    // A `time` is a duration of up to 838:59:59.
    time: ({ precision }) => timeCodec(precision ?? 0, -3_020_399, 3_020_399),
    timestamp: ({ precision }, type) => mysqlTimestamp(driver, precision ?? 0, type),
    binary(column, type) {
      if (type.endsWith('blob')) return binaryCodec(lengthOf(column) ?? capacityOf(type));
      return fromHex(type === 'binary' ? binaryCodec(lengthOf(column) ?? 1, true) : binaryCodec(lengthOf(column)));
    },
    text: stringCodec,
    other(column, type) {
      if (type === 'year') return yearCodec();
      if (type === 'bit') return bitCodec(column.precision ?? lengthOf(column) ?? 1);
      return type === 'inet6' ? inet6Codec() : textCodec({ holdsNul: true });
    },
  },
  spatialCodec,
  vectorCodec,
  holdsNul: true,
  rounded: ['timestamp', 'float'],
  isCollated: () => true,
  misreadTextAdvice: 'Use utf8mb4 for the column and the connection',
});
