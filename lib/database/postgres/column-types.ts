import type { Driver } from 'typeorm';
import { binaryCodec } from '../../values/binary';
import { type Cell, type Codec, refined } from '../../values/codec';
import { type ColumnTypes, lengthOf } from '../../values/column-types';
import { jsonCodec, reprinted } from '../../values/json';
import { bigintCodec, booleanCodec, decimalCodec, floatCodec, integerCodec, integerRange } from '../../values/numbers';
import { dateCodec, localText, pad, readInstant, timeCodec, timestampCodec } from '../../values/temporal';
import { textCodec, uuidCodec } from '../../values/text';
import { arrayCodec } from './array-codec';
import { pgvectorCodec, postgisCodec } from './extension-codecs';
import { opaqueCodec } from './opaque-codec';
import { sendsUtc } from './pg-internals';

/** As `pg` sends a date, which is right whether or not the column really has a time zone. */
function localWithOffset(date: Date): string {
  const text = localText(date);
  const seconds = (Date.parse(`${text}Z`) - date.getTime()) / 1000;
  const parts = [3600, 60, 1].map((unit) => pad(Math.floor(Math.abs(seconds) / unit) % 60));
  return `${text}${seconds < 0 ? '-' : '+'}${parts.join(':').replace(/:00$/, '')}`;
}

function postgresTimestamp(driver: Driver, precision: number, hasZone: boolean): Codec {
  const format = (date: Date): string => (sendsUtc(driver) ? date.toISOString() : localWithOffset(date));
  const codec: Codec = {
    ...timestampCodec({ precision, holdsInfinity: true, format }),
    readsText: true,
    read: (raw) => readInstant(raw as string, sendsUtc(driver)),
  };
  // Without a zone the column holds local time, in which the hour that repeats when clocks go back is one hour.
  const asStored = (cell: number): number =>
    Number.isFinite(cell) && !sendsUtc(driver) ? Date.parse(localText(new Date(cell))) : cell;
  return hasZone ? codec : refined(codec, asStored);
}

/** It is printed with spaces. Without them, most unchanged values equal their cells as they are, with no keys to sort. */
function jsonbCodec(): Codec {
  const codec = jsonCodec(true);
  const read = (raw: unknown): Cell => codec.read(reprinted(raw as string));
  return { ...codec, read, lacksEquality: false, readsText: true };
}

/** Applications replace `pg`'s parsers for big numbers, JSON and dates, so those are read from text. */
export const postgresTypes = (driver: Driver): ColumnTypes => ({
  codecs: {
    boolean: booleanCodec,
    uuid: () => uuidCodec({ isStoredAsText: false }),
    json: (_, type) => (type === 'jsonb' ? jsonbCodec() : { ...jsonCodec(), readsText: true }),
    integer: (_, type) => integerCodec(integerRange(type)),
    bigint: () => ({ ...bigintCodec(), readsText: true }),
    decimal: ({ precision, scale }) => decimalCodec(precision ?? undefined, scale ?? (precision ? 0 : undefined)),
    float: (_, type) => floatCodec(type === 'real' ? Math.fround : undefined),
    date: ({ utc }) => ({
      ...dateCodec(Boolean(utc)),
      readsText: true,
      hydratesFrom: 'text',
      mayBeMisread: () => true,
    }),
    time: ({ precision }) => timeCodec(precision ?? 6),
    timestamp: ({ precision }, type) => postgresTimestamp(driver, precision ?? 6, type.endsWith('with time zone')),
    binary: () => binaryCodec(),
    text(column, type) {
      const padded = /^char(acter)?$/.test(type);
      return textCodec({ holdsNul: false, padded, length: lengthOf(column) ?? (padded ? 1 : undefined) });
    },
    other: opaqueCodec,
  },
  spatialCodec: postgisCodec,
  vectorCodec: pgvectorCodec,
  holdsNul: false,
  rounded: ['timestamp', 'json', 'array'],
  isCollated: ({ type, collation }) => type === 'citext' || Boolean(collation),
  arrayOf(item, column, type) {
    const itemType = item.canonicalType ?? (type === 'character' ? `character(${column.length || 1})` : type);
    // TypeORM would cut a list of enum members at a quoted comma.
    return { ...arrayCodec(item, itemType), hydratesFrom: column.enum && 'cell' };
  },
});
