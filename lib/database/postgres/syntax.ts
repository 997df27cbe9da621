import type { Column, Table } from '../../metadata/types';
import { chunked } from '../../util/collections';
import { bound, Parameters, type Run } from '../statement';
import { Syntax, type ValueBatch } from '../syntax';
import { isListable } from './indexes';
import { arrayLiteral } from './literals';

/** One parameter must stay well under the longest string that JavaScript can hold. */
const MAX_CHARACTERS = 64_000_000;

/** Whether a column's values go in a `text[]`: there are no arrays of arrays, and those of shapes have other delimiters. */
export const isSentAsText = ({ codec, metadata }: Column): boolean =>
  codec.family === 'array' || codec.family === 'spatial' || metadata.type === 'box';

/** Sends a batch as one array for each column, so that the SQL does not grow with the rows. */
export class PostgresSyntax extends Syntax {
  override parameters(): Parameters {
    return new Parameters(true);
  }

  batchSql(parameters: Parameters, { table, columns, rows, masks }: ValueBatch): string {
    const arrays = columns.map((column, index) => {
      const parameter = parameters.add(arrayLiteral(rows.map((row) => bound(column, row[index]))));
      return isSentAsText(column)
        ? `${parameter}::text[]`
        : `COALESCE(${parameter}, ARRAY${this.typeHint(table, column)})`;
    });
    const names = columns.map((_, index) => `v${index}`);
    if (masks) {
      arrays.push(`${parameters.add(arrayLiteral(masks))}::text[]`);
      names.push('m');
    }
    return `unnest(${arrays.join(', ')}) WITH ORDINALITY AS k(${names.join(', ')}, n)`;
  }

  /** An empty subquery. In a `COALESCE` with it, a parameter takes the column's real type, which may not be the entity's. */
  typeHint(table: Table, column: Column): string {
    return `(SELECT ${this.field(column, '')} FROM ${this.name(table)} LIMIT 0)`;
  }

  /** A large batch also lists the values of a unique column, so that the planner reads only their rows. */
  override matches(parameters: Parameters, batch: ValueBatch, columns: readonly Column[]): string {
    const [column] = columns;
    if (!isListable(batch, columns) || isSentAsText(column)) return this.on(batch, columns);
    const values = arrayLiteral(batch.rows.map(([cell]) => bound(column, cell)));
    return `${this.on(batch, columns)} AND ${this.field(column)} = ANY (${parameters.add(values)})`;
  }

  override equals(column: Column, value: string): string {
    const field = this.field(column);
    if (column.codec.family !== 'timestamp' || (column.metadata.precision ?? 6) <= 3) return `${field} = ${value}`;
    // A key's microseconds are lost in JavaScript. The range is for an index, and the equality for a hash join.
    const range = `${field} >= ${value} AND ${field} - interval '999 us' <= ${value}`;
    if (!value.startsWith('k.')) return range;
    return `date_trunc('milliseconds', ${field}) = ${value} AND ${field} BETWEEN ${value} AND ${value} + interval '1 ms'`;
  }

  override selected(column: Column, value: string): string {
    if (column.codec.family !== 'spatial') return super.selected(column, value);
    // `find()` rounds coordinates, to nine places unless the entity says. The cell has all their digits.
    const { precision } = column.metadata;
    const loaded = `ST_AsGeoJSON(${value}${precision ? `, ${precision}` : ''})::json`;
    return `${loaded} AS ${column.alias}, ST_AsGeoJSON(${value}, 400) AS ${column.cellAlias}`;
  }

  exactForm(_column: Column, value: string): string {
    return `${value}::text`;
  }

  split<Row extends readonly unknown[]>(_run: Run, rows: Row[]): Row[][] {
    let characters = 0;
    for (const row of rows) for (const value of row) characters += typeof value === 'string' ? value.length : 8;
    return chunked(rows, Math.ceil(rows.length / Math.max(characters / MAX_CHARACTERS, 1)));
  }
}
