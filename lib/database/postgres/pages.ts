import type { Column, StoredRecord } from '../../metadata/types';
import type { Family } from '../../values/codec';
import type { CellsOf } from '../statement';
import { itemsOf } from './literals';

/** The types that a codec reads from the database's text as it does from `pg`'s value. */
const READ_FROM_TEXT: Family[] = ['integer', 'bigint', 'decimal', 'text', 'uuid', 'enum'];

/** So are these, but a primary key of such a type may be rounded, and then needs its record. */
const READ_UNLESS_PRIMARY: Family[] = ['boolean', 'float', 'date', 'timestamp'];

/** A key that the entity calls text may have another type in the table, which `pg` reads another way. */
const TEXT_TYPES = "'text', 'character varying', 'character', 'citext', 'uuid'";

/** `pg` ends the process on a value longer than a string can be. */
const MAX_BYTES = 32_000_000;

const isPackable = ({ codec: { family }, primary }: Column): boolean =>
  READ_FROM_TEXT.includes(family) || (!primary && READ_UNLESS_PRIMARY.includes(family));

/** The conditions under which a column's values can be read from an array. */
function conditionsOn({ alias, primary, codec }: Column, rows: number): string[] {
  if (codec.family === 'boolean') return [`pg_typeof(${alias})::text = 'boolean'`];
  if (!codec.isText) return [];
  const isShort = `COALESCE(octet_length(${alias}::text), 0) <= ${Math.floor(MAX_BYTES / rows)}`;
  return primary ? [isShort, `pg_typeof(${alias})::text IN (${TEXT_TYPES})`] : [isShort];
}

/**
 * A select list that packs a page into one array for each column, which is read several times as fast as `pg` reads
 * rows. None if a column cannot be packed.
 */
export function asArrays(columns: readonly Column[], rows: number): string | undefined {
  if (!columns.every(isPackable)) return undefined;
  const conditionOf = (some: readonly Column[]): string =>
    some.flatMap((column) => conditionsOn(column, rows)).join(' AND ') || 'TRUE';
  const arrays = columns.map((column) => {
    const filter = column.codec.isText ? ` FILTER (WHERE ${conditionOf([column])})` : '';
    return `(array_agg(${column.cellAlias})${filter})::text AS ${column.alias}`;
  });
  return `${arrays.join(', ')}, bool_and(${conditionOf(columns)}) AS fits`;
}

/** Unpacks what `asArrays` selected. None if a condition failed, and the page has to be read as rows. */
export function fromArrays(record: StoredRecord): CellsOf | undefined {
  if (record.fits === false) return undefined;
  return ({ alias, codec }) => {
    const texts = itemsOf((record[alias] ?? '{}') as string);
    const read = codec.family === 'boolean' ? (text: string) => text === 't' : codec.read;
    return read === String ? texts : texts.map((text) => (text === null ? null : read(text)));
  };
}
