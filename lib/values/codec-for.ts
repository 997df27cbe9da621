import type { Driver } from 'typeorm';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { SyncConfigError } from '../api/errors';
import { getPath } from '../util/objects';
import type { Codec, Flavor } from './codec';
import { jsonCodec } from './json';
import { mysqlCodec } from './mysql-types';
import { bigintCodec, booleanCodec, decimalCodec, floatCodec, integerCodec } from './numbers';
import { arrayCodec } from './postgres-arrays';
import { opaqueCodec } from './postgres-types';
import { dateCodec, timeCodec, timestampCodec } from './temporal';
import { binaryCodec, bitCodec, enumCodec, listCodec, textCodec, uuidCodec } from './text';

const INTEGER_BITS: Record<string, number> = {
  tinyint: 8,
  smallint: 16,
  int2: 16,
  mediumint: 24,
  int: 32,
  integer: 32,
};
const MYSQL_BYTES: Record<string, number> = { tiny: 255, '': 65_535, medium: 16_777_215, long: 4_294_967_295 };

function unsupportedCodec(type: string, column: ColumnMetadata): Codec {
  const refuse = (): never => {
    const name = `${column.entityMetadata.name}.${column.propertyPath}`;
    throw new SyncConfigError(
      `${name} is of type ${type}, which cannot be synced. Leave it out, and write it with save().`,
    );
  };
  return { family: 'unsupported', parse: refuse, read: refuse };
}

function numberCodec(type: string, column: ColumnMetadata, flavor: Flavor): Codec | undefined {
  const precision = column.precision ?? undefined;
  const unsigned = flavor === 'mysql' && column.unsigned;
  if (type in INTEGER_BITS) {
    const size = 2 ** INTEGER_BITS[type];
    const max = flavor === 'sqlite' ? Number.MAX_SAFE_INTEGER : (unsigned ? size : size / 2) - 1;
    const min = flavor === 'sqlite' ? -max : unsigned ? 0 : -size / 2;
    return integerCodec(min, max, type === 'tinyint');
  }
  if (/^(bigint|int8|unsigned big int)$/.test(type)) return bigintCodec(flavor, unsigned);
  if (type === 'decimal' || type === 'numeric') {
    if (flavor === 'mysql') return decimalCodec(flavor, precision ?? 10, column.scale ?? 0);
    return decimalCodec(flavor, precision, column.scale ?? (flavor === 'postgres' && precision ? 0 : undefined));
  }
  if (!/^(real|float|double|double precision)$/.test(type)) return undefined;
  if (flavor === 'postgres' && type === 'real') return floatCodec(Math.fround);
  return floatCodec();
}

/** Asked each time, as `pg` does. */
const sendsUtc = (driver: Driver): boolean =>
  Boolean(getPath(driver, ['postgres', 'defaults', 'parseInputDatesAsUTC']));

function temporalCodec(type: string, column: ColumnMetadata, driver: Driver, flavor: Flavor): Codec | undefined {
  const precision = flavor === 'sqlite' ? 6 : (column.precision ?? (flavor === 'mysql' ? 0 : 6));
  if (type === 'date') return dateCodec(Boolean(column.utc));
  if (type === 'time' || type === 'time without time zone') return timeCodec(flavor, precision);
  if (/^(datetime|timestamp)/.test(type)) {
    return timestampCodec(flavor, precision, type.endsWith('with time zone'), () => sendsUtc(driver));
  }
  return undefined;
}

function stringCodec(type: string, column: ColumnMetadata, flavor: Flavor, holdsNul: boolean): Codec | undefined {
  const length = Number(column.length) || undefined;
  const bytes = flavor === 'mysql' ? MYSQL_BYTES[type.replace(/(text|blob)$/, '')] : undefined;
  if (/^(bytea|.*blob|varbinary)$/.test(type)) {
    return binaryCodec(flavor, flavor === 'mysql' ? (length ?? bytes) : undefined);
  }
  if (flavor === 'mysql' && type === 'bit') return bitCodec(column.precision ?? length ?? 1);
  if (type === 'binary') return binaryCodec(flavor, length ?? 1, true);
  if (flavor !== 'sqlite' && /^char(acter)?$/.test(type)) {
    return textCodec({ holdsNul, length: length ?? 1, padded: true });
  }
  if (flavor === 'mysql' && type === 'varchar') return textCodec({ holdsNul, length: length ?? 255 });
  if (/char|text|clob|^enum$/.test(type) && type !== 'tsvector') return textCodec({ holdsNul, length, bytes });
  return undefined;
}

function scalarCodec(type: string, column: ColumnMetadata, driver: Driver, flavor: Flavor, holdsNul: boolean): Codec {
  const declared: unknown = column.type;
  if (declared === Boolean || declared === 'bool' || declared === 'boolean') return booleanCodec(flavor);
  if (declared === 'uuid') return uuidCodec(flavor);
  if (declared === 'simple-array') return listCodec(textCodec({ holdsNul }), column.isNullable);
  if (declared === 'simple-json') return jsonCodec(true, false);
  if (declared === 'json' || declared === 'jsonb') {
    return jsonCodec(flavor !== 'postgres', flavor === 'postgres' && declared === 'jsonb');
  }
  if (column.enum && declared === 'set') {
    return listCodec(enumCodec(column.enum), column.isNullable, column.enum.map(String));
  }
  if (column.enum && (declared === 'enum' || declared === 'simple-enum')) {
    const member = enumCodec(column.enum);
    return column.isArray && flavor !== 'postgres' ? listCodec(member, column.isNullable) : member;
  }
  return (
    numberCodec(type, column, flavor) ??
    temporalCodec(type, column, driver, flavor) ??
    stringCodec(type, column, flavor, holdsNul) ??
    (flavor === 'postgres' ? opaqueCodec(type, column) : textCodec({ holdsNul }))
  );
}

/** Decides once how a column's values are parsed, compared and bound. */
export function codecFor(column: ColumnMetadata, driver: Driver, flavor: Flavor): Codec {
  const type = String(driver.normalizeType(column));
  if ((driver.spatialTypes as unknown[]).includes(type) || /^(vector|halfvec)$/.test(type)) {
    return unsupportedCodec(type, column);
  }
  // sql.js reads text only as far as its first NUL.
  const holdsNul = flavor !== 'postgres' && driver.options.type !== 'sqljs';
  const codec = scalarCodec(type, column, driver, flavor, holdsNul);
  if (flavor === 'mysql') return mysqlCodec(codec, type, column, driver);
  if (flavor !== 'postgres' || !column.isArray) return codec;
  return arrayCodec(codec, codec.canonicalType ?? (type === 'character' ? `character(${column.length || 1})` : type));
}
