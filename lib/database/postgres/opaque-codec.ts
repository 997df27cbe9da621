import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { isRecord, type Properties } from '../../util/objects';
import { type Codec, refuse } from '../../values/codec';
import { lengthOf } from '../../values/column-types';
import { checkCharacters, textOf } from '../../values/text';

const INTERVAL_UNITS = ['years', 'months', 'days', 'hours', 'minutes', 'seconds', 'milliseconds'];

const finite = (value: unknown): number => (Number.isFinite(value) ? (value as number) : refuse('needs numbers'));
const quoted = (value: unknown): string => `"${textOf(value, false).replace(/["\\]/g, '\\$&')}"`;
const numbersIn = (text: string): number[] =>
  text
    .split(/[(),<>\s]+/)
    .filter(Boolean)
    .map(Number);

/** The object forms in which `find()` gives some types. */
const FROM_OBJECT: Record<string, (value: Properties) => string> = {
  point: ({ x, y }) => `(${finite(x)},${finite(y)})`,
  circle: ({ x, y, radius }) => `<(${finite(x)},${finite(y)}),${finite(radius)}>`,
  hstore: (pairs) =>
    Object.entries(pairs)
      .map(([key, value]) => `${quoted(key)}=>${value === null || value === undefined ? 'NULL' : quoted(value)}`)
      .join(', '),
  interval: (parts) =>
    Object.entries(parts)
      .map(([unit, count]) =>
        INTERVAL_UNITS.includes(unit) ? `${finite(count)} ${unit}` : refuse(`needs ${INTERVAL_UNITS.join(', ')}`),
      )
      .join(' ') || '0 seconds',
};

function readHstore(text: string): Properties {
  const unquote = (part: string): string => part.replace(/\\(.)/gs, '$1');
  const pairs = text.matchAll(/"((?:[^"\\]|\\.)*)"=>(?:NULL|"((?:[^"\\]|\\.)*)")/gs);
  return Object.fromEntries(
    [...pairs].map(([, key, value]) => [unquote(key), value === undefined ? null : unquote(value)]),
  );
}

function toValue(type: string, column: ColumnMetadata, text: string): unknown {
  if (type === 'hstore' && column.hstoreType === 'object') return readHstore(text);
  if (type === 'cube') return numbersIn(text);
  if (type !== 'point' && type !== 'circle') return text;
  const [x, y, radius] = numbersIn(text);
  return type === 'point' ? { x, y } : { x, y, radius };
}

/** What PostgreSQL would accept, but by guessing or by cutting. */
function checkText(type: string, column: ColumnMetadata, text: string): void {
  const length = lengthOf(column);
  if (type === 'bit' && text.length !== (length ?? 1)) refuse(`must have ${length ?? 1} bits`);
  if (type === 'bit varying' && length && text.length > length) {
    refuse(`is too long: the column holds ${length} bits`, { rule: 'length', max: length, unit: 'bits' });
  }
  if (type === 'money' && /^[+-]?\d+,(\d{1,2}|\d{4,})$/.test(text.trim())) {
    refuse('is ambiguous: use a point for decimals');
  }
  if (/^(date|ts|tstz)(multi)?range$/.test(type) && /(?<!\d)\d{1,2}[./]\d{1,2}[./]\d/.test(text)) {
    refuse('is ambiguous: write dates in ISO form, such as 2024-03-31');
  }
}

/** Ranges, intervals, geometry, network addresses and the like, which only PostgreSQL can parse and print. */
export function opaqueCodec(column: ColumnMetadata, type: string): Codec {
  const precision = column.precision ?? undefined;
  const withPrecision = type === 'time with time zone' ? `timetz(${precision})` : `${type}(${precision})`;
  return {
    family: 'opaque',
    parse(input) {
      if (typeof input === 'string') {
        checkText(type, column, checkCharacters(input, false));
        return input;
      }
      if (type === 'money' && typeof input === 'number') return String(finite(input));
      if (type === 'cube' && Array.isArray(input)) return `(${input.map(finite).join(', ')})`;
      return isRecord(input) && FROM_OBJECT[type] ? FROM_OBJECT[type](input) : refuse(`is not a value of type ${type}`);
    },
    read: String,
    value: (cell) => toValue(type, column, cell as string),
    keepsEmpty: !column.isNullable && ['hstore', 'ltree', 'tsvector', 'bit varying', 'xml'].includes(type),
    readsText: true,
    // A cast to plain `bit` would cut the value to one bit.
    canonicalType: type === 'bit' ? 'varbit' : precision === undefined ? type : withPrecision,
  };
}
