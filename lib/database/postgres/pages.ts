import type { Column, StoredRecord } from '../../metadata/types';
import type { Family } from '../../values/codec';
import type { CellsOf } from '../statement';
import { itemsOf } from './literals';

/** The types that a codec reads from the database's text as it does from `pg`'s value. */
const READ_FROM_TEXT: Family[] = ['integer', 'bigint', 'decimal', 'text', 'uuid', 'enum'];

/** A key that the entity calls text may have another type in the table, which `pg` reads another way. */
const TEXT_TYPES = "'text', 'character varying', 'character', 'citext', 'uuid'";

/** `pg` ends the process on a value longer than a string can be. */
const MAX_BYTES = 32_000_000;

/**
 * A select list that packs a page into one array for each column, which is read several times as fast as `pg` reads
 * rows. None if a column cannot be packed.
 */
export function asArrays(columns: readonly Column[], rows: number): string | undefined {
  if (!columns.every(({ codec }) => READ_FROM_TEXT.includes(codec.family))) return undefined;
  const fits = columns
    .filter(({ codec }) => codec.isText)
    .flatMap(({ alias, primary }) => [
      `COALESCE(octet_length(${alias}::text), 0) <= ${Math.floor(MAX_BYTES / rows)}`,
      ...(primary ? [`pg_typeof(${alias})::text IN (${TEXT_TYPES})`] : []),
    ]);
  const condition = fits.join(' AND ') || 'TRUE';
  const arrays = columns.map(({ alias, codec }) => {
    const filter = codec.isText ? ` FILTER (WHERE ${condition})` : '';
    return `(array_agg(${alias})${filter})::text AS ${alias}`;
  });
  return `${arrays.join(', ')}, bool_and(${condition}) AS fits`;
}

/** Unpacks what `asArrays` selected. None if a value did not fit, and the page has to be read as rows. */
export function fromArrays(record: StoredRecord): CellsOf | undefined {
  if (record.fits === false) return undefined;
  return ({ alias, codec: { read } }) => {
    const texts = itemsOf((record[alias] ?? '{}') as string);
    return read === String ? texts : texts.map((text) => (text === null ? null : read(text)));
  };
}
