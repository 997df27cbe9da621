import { isIPv6 } from 'node:net';
import type { Driver } from 'typeorm';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { type Codec, refuse } from './codec';
import { floatCodec, integerCodec } from './numbers';

interface ClientOptions {
  charset?: string;
  timezone?: string;
  dateStrings?: boolean | string[];
  supportBigNumbers?: boolean;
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

export function readsDateStrings(driver: Driver, type: string): boolean {
  const { dateStrings } = clientOptions(driver);
  return Array.isArray(dateStrings) ? dateStrings.includes(type.toUpperCase()) : Boolean(dateStrings);
}

/** The server would take 24 for 2024. It keeps 0 for a year that is not known. */
function yearCodec(): Codec {
  const codec = integerCodec(1901, 2155, false);
  return { ...codec, parse: (input, maxDepth) => (input === 0 ? 0 : codec.parse(input, maxDepth)) };
}

/** The server rounds a tie to the even digit, and JavaScript away from zero. */
function toSixDigits(value: number): number {
  const single = Math.fround(value);
  const seven = single.toExponential(6);
  return Number(Number(seven) === single && /[02468]5e/.test(seven) ? seven.replace('5e', 'e') : single.toPrecision(6));
}

/** A declared scale rounds what is stored. Without one, a single-precision value is printed to six digits. */
function floatingCodec(type: string, { precision, scale }: ColumnMetadata): Codec {
  const isScaled = typeof precision === 'number' && typeof scale === 'number';
  const isSingle = type === 'float' && (isScaled || (precision ?? 0) <= 24);
  if (!isScaled) return floatCodec(isSingle ? toSixDigits : undefined);
  const codec = floatCodec();
  const round = (value: number): number => Number(value.toFixed(scale));
  return {
    ...codec,
    parse: (input, maxDepth) => round(codec.parse(input, maxDepth) as number) + 0,
    normalize: isSingle ? (cell) => Math.fround(cell as number) : undefined,
  };
}

/** The hour that repeats when clocks go back is stored as one hour. */
function inLocalTime(codec: Codec): Codec {
  return {
    ...codec,
    parse(input, maxDepth) {
      const date = new Date(codec.parse(input, maxDepth) as number);
      return date.setHours(date.getHours());
    },
  };
}

/** One address has many spellings. */
function inet6Codec(text: Codec): Codec {
  return {
    ...text,
    keepsEmpty: false,
    parse: (input) =>
      typeof input === 'string' && isIPv6(input) && !input.includes('%') ? input : refuse('is not an IPv6 address'),
    normalize: (cell) => new URL(`http://[${cell}]`).hostname,
  };
}

/** Where MySQL, or the way that mysql2 is set up, departs from a type's usual codec. */
export function mysqlCodec(usual: Codec, type: string, column: ColumnMetadata, driver: Driver): Codec {
  if (type === 'year') return yearCodec();
  if (type === 'inet6') return inet6Codec(usual);
  // A `char` is stored without trailing spaces, which MySQL 8's collations do not pass over in a comparison.
  if (type === 'char' && usual.family === 'text') return { ...usual, bind: usual.normalize };
  if (usual.family === 'float') return floatingCodec(type, column);
  if (usual.family === 'timestamp' && !offsetOf(driver)) return inLocalTime(usual);
  if (usual.family === 'bigint') return { ...usual, readsText: clientOptions(driver).supportBigNumbers === false };
  return usual;
}
