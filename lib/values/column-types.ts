import type { Driver } from 'typeorm';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import type { Codec, Family } from './codec';
import { jsonCodec } from './json';
import { enumCodec, listCodec, textCodec } from './text';

/** The kinds of column that each database stores in its own way, with the type names that TypeORM has for them. */
const KINDS = {
  boolean: /^bool(ean)?$/,
  uuid: /^uuid$/,
  json: /^jsonb?$/,
  integer: /^((tiny|small|medium)?int|int2|integer)$/,
  bigint: /^(bigint|int8|unsigned big int)$/,
  decimal: /^(decimal|numeric)$/,
  float: /^(real|float|double|double precision)$/,
  date: /^date$/,
  time: /^time( without time zone)?$/,
  timestamp: /^(datetime|timestamp)/,
  binary: /^(bytea|.*blob|(var)?binary)$/,
  text: /char|text|clob|^enum$/,
};

type ColumnKind = keyof typeof KINDS;
type CodecFactory = (column: ColumnMetadata, type: string) => Codec;

/** How one database stores values. Each has its own in `database/<name>/column-types.ts`. */
export interface ColumnTypes {
  /** `type` is the driver's name for the column's type. `other` gets the types that are of no kind above. */
  readonly codecs: Record<ColumnKind | 'other', CodecFactory>;
  /** Only for a database that has such types. */
  readonly spatialCodec?: CodecFactory;
  readonly vectorCodec?: CodecFactory;
  /** Text can contain the NUL character. */
  readonly holdsNul: boolean;
  /** The families whose cells can hold less than is stored, such as a timestamp without its microseconds. */
  readonly rounded: readonly Family[];
  /** Whether a text column may find different texts equal, such as `a` and `A`. */
  isCollated(column: ColumnMetadata): boolean;
  /** Only for a database that has array columns. */
  arrayOf?(item: Codec, column: ColumnMetadata, type: string): Codec;
  /** Refuses a new text key that the driver could not read back. */
  checkTextKey?(text: string): string;
  /** Only for a driver that can read a stored text as another: what the error advises. */
  readonly misreadTextAdvice?: string;
}

function scalarCodec(column: ColumnMetadata, type: string, types: ColumnTypes): Codec {
  const declared = column.type === Boolean ? 'boolean' : String(column.type);
  if (declared === 'simple-array') return listCodec(textCodec({ holdsNul: types.holdsNul }), column.isNullable);
  if (declared === 'simple-json') return jsonCodec();
  if (column.enum && declared === 'set') {
    return listCodec(enumCodec(column.enum), column.isNullable, column.enum.map(String));
  }
  if (column.enum && (declared === 'enum' || declared === 'simple-enum')) {
    const member = enumCodec(column.enum);
    return column.isArray && !types.arrayOf ? listCodec(member, column.isNullable) : member;
  }

  // A database may keep these three in a column of another type, as MySQL keeps a boolean in a `tinyint`.
  const kind =
    (['boolean', 'uuid', 'json'] as const).find((one) => KINDS[one].test(declared)) ??
    (Object.keys(KINDS) as ColumnKind[]).find((one) => KINDS[one].test(type));
  return types.codecs[kind ?? 'other'](column, type);
}

/** Decides once how a column's values are parsed, compared and bound. */
export function codecFor(column: ColumnMetadata, driver: Driver, types: ColumnTypes): Codec {
  const type = String(driver.normalizeType(column));
  const isSpatial = (driver.spatialTypes as unknown[]).includes(type);
  const special = isSpatial ? types.spatialCodec : /^(vector|halfvec)$/.test(type) && types.vectorCodec;
  // TypeORM converts neither in an array, whose items stay text.
  if (column.isArray && types.arrayOf) return types.arrayOf(scalarCodec(column, type, types), column, type);
  return special ? special(column, type) : scalarCodec(column, type, types);
}

export const lengthOf = (column: ColumnMetadata): number | undefined => Number(column.length) || undefined;
