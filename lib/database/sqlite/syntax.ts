import type { Column } from '../../metadata/types';
import { chunked } from '../../util/collections';
import type { Family } from '../../values/codec';
import { MISREAD_TEXT } from '../../values/key-codec';
import { bound, type Parameters, type Run } from '../statement';
import { Syntax, type ValueBatch } from '../syntax';

/** SQLite takes 32,766, and a scope needs some. */
const MAX_PARAMETERS = 30_000;

/** These types are text here, which other programs may have written in another form, such as `09:30` for `09:30:00`. */
export const OTHER_FORMS: Partial<Record<Family, (text: string) => string[]>> = {
  uuid: (text) => [text.toLowerCase(), text.toUpperCase()],
  timestamp: (text) => [text.replace('.000', ''), `${text.replace(' ', 'T')}Z`],
  time: (text) => [text.replace(/^(\d\d:\d\d):00$/, '$1')],
};

/** Sends a batch as a `VALUES` list. */
export class SqliteSyntax extends Syntax {
  batchSql(parameters: Parameters, { columns, rows, masks }: ValueBatch): string {
    const tuples = rows.map((row, at) => {
      const values = columns.map((column, index) => parameters.add(bound(column, row[index])));
      return `(${at + 1}, ${values.join(', ')}${masks ? `, '${masks[at]}'` : ''})`;
    });
    const names = ['n', ...columns.map((_, index) => `v${index}`), ...(masks ? ['m'] : [])];
    return `(SELECT ${names.map((name, index) => `column${index + 1} AS ${name}`).join(', ')} FROM (VALUES ${tuples.join(', ')})) AS k`;
  }

  split<Row extends readonly unknown[]>(_run: Run, rows: Row[]): Row[][] {
    return chunked(rows, Math.floor(MAX_PARAMETERS / (rows[0]?.length || 1)));
  }

  override batchValue(column: Column, index: number): string {
    return column.metadata.type === 'jsonb' ? `jsonb(k.v${index})` : `k.v${index}`;
  }

  override selected(column: Column, value: string): string {
    const { alias, cellAlias, codec } = column;
    if (codec.isText && codec.readsText) {
      // sql.js drops a leading byte order mark, and stops at a NUL.
      const isMisread = `unicode(${value}) = 65279 OR instr(CAST(${value} AS BLOB), x'00')`;
      return `${value} AS ${alias}, CASE WHEN ${isMisread} THEN '${MISREAD_TEXT}' ELSE ${value} END AS ${cellAlias}`;
    }
    return super.selected(column, column.metadata.type === 'jsonb' ? `json(${value})` : value);
  }

  /** `OTHER_FORMS` in SQL, for scopes and for rows that are found by their primary key. */
  override equals(column: Column, value: string): string {
    const forms: Partial<Record<Family, string>> = {
      uuid: `lower(${value}), upper(${value})`,
      timestamp: `replace(${value}, '.000', ''), replace(${value}, ' ', 'T') || 'Z'`,
      time: `CASE WHEN ${value} LIKE '%:00' THEN substr(${value}, 1, 5) END`,
    };
    const others = forms[column.codec.family];
    return others ? `${this.field(column)} IN (${value}, ${others})` : super.equals(column, value);
  }

  /** A driver rounds a large integer. A numeric column reads its text as the same number. */
  exactForm({ codec }: Column, value: string): string {
    const isLarge = `typeof(${value}) = 'integer' AND ${value} NOT BETWEEN -9e15 AND 9e15`;
    return codec.family === 'decimal' ? `CASE WHEN ${isLarge} THEN CAST(${value} AS TEXT) ELSE ${value} END` : value;
  }
}
