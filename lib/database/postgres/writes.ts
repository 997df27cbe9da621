import type { Column, Table } from '../../metadata/types';
import { chunked } from '../../util/collections';
import { type Assignment, AUTO, bound, type Parameters, type Run, type Write, type Written } from '../statement';
import type { ValueBatch } from '../syntax';
import { Writes, writtenBy } from '../writes';
import { readCatalogue, triggerProbe } from './catalogue';
import { isSentAsText, type PostgresSyntax } from './syntax';

/** The protocol counts a statement's parameters in 16 bits. This many fit whether those are read as signed or not. */
const MAX_PARAMETERS = 32_767;

/** One row goes as plain parameters, since planning a join would take longer than the statement itself. */
export class PostgresWrites extends Writes<PostgresSyntax> {
  /** Rows that leave a column out go as `VALUES`, since only that can say `DEFAULT`, which is right for a view too. */
  override async insert(run: Run, write: Write): Promise<Written> {
    const { columns, rows } = write;
    if (rows.length !== 1 && !rows.some((row) => row.includes(undefined))) return super.insert(run, write);
    const size = Math.floor(MAX_PARAMETERS / columns.length);
    const batches = this.syntax.split(run, rows).flatMap((batch) => chunked(batch, size));
    const sqlFor = (parameters: Parameters, batch: Assignment[][]): string =>
      `INSERT INTO ${this.insertTarget(write)} ${this.valuesSql(parameters, columns, batch)}${this.returning(parameters, write)}`;
    return writtenBy(await this.syntax.runEach(run, batches, sqlFor));
  }

  override async update(run: Run, write: Write): Promise<Written> {
    const { syntax } = this;
    const { table, columns, rows } = write;
    if (rows.length !== 1) return super.update(run, write);
    const parameters = syntax.parameters();
    const valueSql = (column: Column, cell: Assignment): string => {
      if (cell === AUTO) return this.auto(column);
      return cell === undefined ? syntax.field(column) : parameters.add(bound(column, cell));
    };
    const cells = rows[0].slice(table.primary.length);
    const sets = columns.map((column, at) => `${syntax.field(column, '')} = ${valueSql(column, cells[at])}`);
    const where = syntax.hasKey(parameters, table.primary, rows[0]);
    const sql = `UPDATE ${syntax.name(table)} AS t SET ${sets.join(', ')} WHERE ${where}${this.returningKeys(parameters, write)}`;
    return writtenBy([await run(sql, parameters.values, true)]);
  }

  protected deleteSql(parameters: Parameters, batch: ValueBatch): string {
    const { syntax } = this;
    const { table, columns, rows } = batch;
    const from = `DELETE FROM ${syntax.name(table)} AS t`;
    if (rows.length === 1) return `${from} WHERE ${syntax.hasKey(parameters, columns, rows[0])}`;
    return `${from} USING ${syntax.batchSql(parameters, batch)} WHERE ${syntax.matches(parameters, batch, columns)}`;
  }

  /** What is sent as text is cast to its type in the catalogue, without the length: a cast would cut a long value. */
  protected override async assigned(run: Run, { table, columns }: Write, offset: number): Promise<string[]> {
    const catalogue = columns.some(isSentAsText) ? await readCatalogue(run, this.syntax.name(table), table) : undefined;
    return columns.map((column, index) => {
      const type = isSentAsText(column) && catalogue?.get(column)?.type;
      return `k.v${offset + index}${type ? `::${type}` : ''}`;
    });
  }

  /** A row without values names its identity column, as `DEFAULT`, even where that is `GENERATED ALWAYS`. */
  protected override insertTarget(write: Write): string {
    const namesIdentity = write.columns.some(({ generated }) => generated === 'increment');
    return super.insertTarget(write) + (namesIdentity ? ' OVERRIDING SYSTEM VALUE' : '');
  }

  protected async defaults(run: Run, table: Table): Promise<Map<Column, string>> {
    const catalogue = await readCatalogue(run, this.syntax.name(table), table);
    return new Map([...catalogue].map(([column, { type, sql }]) => [column, `(${sql ?? 'NULL'})::${type}`]));
  }

  protected triggerProbe(tables: readonly Table[]): string {
    return triggerProbe(tables.map((table) => this.syntax.name(table)));
  }

  protected now(): string {
    return 'CURRENT_TIMESTAMP';
  }
}
