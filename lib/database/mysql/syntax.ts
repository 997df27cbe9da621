import type { Driver } from 'typeorm';
import type { Column, Table } from '../../metadata/types';
import type { Parameters, Run } from '../statement';
import { Syntax, type ValueBatch } from '../syntax';
import { offsetOf } from './column-types';
import { comparedAs, literal, takesCollation } from './columns';
import { exactForm, unlessMisread } from './misread';
import { FORCE_PRIMARY, maxBytesOf, type MysqlServer } from './server';

/** Each branch of a union holds some 6 KB of the server's memory, and in much longer unions each also takes longer. */
const MAX_ROWS = 2000;
/** Below this, `max_allowed_packet` is not worth asking for. */
const SMALL_BYTES = 8000;

/** Whether an index that the entities declare starts with one of these columns. MySQL indexes foreign keys itself. */
function isIndexed({ family, primary }: Table, columns: readonly Column[]): boolean {
  const indexes = family.flatMap(({ indices, uniques, foreignKeys }) => [...indices, ...uniques, ...foreignKeys]);
  const firsts = [primary[0].name, ...indexes.map((index) => index.columns[0]?.databaseName)];
  return columns.some(({ name }) => firsts.includes(name));
}

/** Sends a batch as a union of literal rows. */
export class MysqlSyntax extends Syntax {
  constructor(
    driver: Driver,
    readonly server: MysqlServer,
  ) {
    super(driver);
  }

  batchSql(parameters: Parameters, { table, columns, rows, masks }: ValueBatch): string {
    const isNamed = (column: Column): boolean => takesCollation(column) && !this.server.unreadable.has(column);
    const names = columns.map((column, at) => `${isNamed(column) ? this.field(column, '') : 'NULL'} AS v${at}`);
    // The first branch has no rows, and gives the values their columns' collations.
    const head = `SELECT 0 AS n, ${names.join(', ')}${masks ? ", '' AS m" : ''} FROM ${this.name(table)} WHERE FALSE`;
    const branches = rows.map((row, index) => {
      const values = columns.map((column, at) => literal(parameters, column, row[at]));
      return ` UNION ALL SELECT ${index + 1}, ${values.join(', ')}${masks ? `, '${masks[index]}'` : ''}`;
    });
    return `(${head}${branches.join('')}) AS k`;
  }

  /** Where an index can be used, the batch drives the join, so that no other row is scanned and locked. */
  override joined(parameters: Parameters, batch: ValueBatch, columns = batch.columns): string {
    const { table } = batch;
    const isPrimary = table.primary.every((column) => columns.includes(column));
    const join = isIndexed(table, columns) ? 'STRAIGHT_JOIN' : 'JOIN';
    return `${this.batchSql(parameters, batch)} ${join} ${this.name(table)} AS t${isPrimary ? FORCE_PRIMARY : ''} ON ${this.on(batch, columns)}`;
  }

  override batchValue(column: Column, index: number): string {
    return this.stored(column, super.batchValue(column, index));
  }

  override stored({ codec, metadata }: Column, value: string): string {
    return codec.family === 'spatial' ? `ST_GeomFromText(${value}, ${Number(metadata.srid ?? 0)})` : value;
  }

  override equals(column: Column, value: string): string {
    const field = this.field(column);
    // A key's microseconds are lost in JavaScript.
    if (column.codec.family === 'timestamp' && (column.metadata.precision ?? 0) > 3) {
      return `${field} >= ${value} AND ${field} <= ${value} + INTERVAL 999 MICROSECOND`;
    }
    return `${field} = ${comparedAs(column, value)}`;
  }

  override selected(column: Column, value: string): string {
    const { alias, cellAlias, codec } = column;
    if (codec.family === 'spatial') return `ST_AsText(${value}) AS ${alias}`;
    // mysql2 parses JSON on some servers, and TypeORM would then parse a string in it a second time.
    if (codec.family === 'json') return `${this.asText(column, value)} AS ${alias}`;
    return `${value} AS ${alias}${codec.readsText ? `, ${this.asText(column, value)} AS ${cellAlias}` : ''}`;
  }

  /** What a column's codec reads as its text. */
  private asText(column: Column, value: string): string {
    const { family, isText } = column.codec;
    if (isText) return unlessMisread(column, value);
    if (family === 'binary') return `HEX(${value})`;
    const offset = family === 'timestamp' ? offsetOf(this.driver) : undefined;
    return `CONCAT(CAST(${value} AS CHAR), '${offset ?? ''}')`;
  }

  exactForm(column: Column, value: string): string {
    return exactForm(column, value);
  }

  async split<Row extends readonly unknown[]>(run: Run, rows: Row[]): Promise<Row[][]> {
    const sizes = rows.map(maxBytesOf);
    if (sizes.reduce((sum, size) => sum + size, 0) < SMALL_BYTES) return rows.length ? [rows] : [];
    const packet = await this.server.packetSize(run);
    const room = Math.max(packet - SMALL_BYTES, packet / 2);
    const batches: Row[][] = [];
    let used = Infinity;
    for (const [at, row] of rows.entries()) {
      const last = batches.at(-1);
      const fits = last && last.length < MAX_ROWS && used + sizes[at] <= room;
      if (fits) last.push(row);
      else batches.push([row]);
      used = (fits ? used : 0) + sizes[at];
    }
    return batches;
  }
}
