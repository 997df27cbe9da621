import type { Column, Table } from '../../metadata/types';
import { chunked } from '../../util/collections';
import { type Assignment, AUTO, bound, type Parameters, type Run, type Write, type Written } from '../statement';
import type { ValueBatch } from '../syntax';
import { Writes, writtenBy } from '../writes';
import { deferrableConstraints, readCatalogue, triggerProbe } from './catalogue';
import type { Privileges } from './privileges';
import { advanceSequence } from './sequences';
import { isSentAsText, type PostgresSyntax } from './syntax';

/** The protocol counts a statement's parameters in 16 bits. This many fit whether those are read as signed or not. */
const MAX_PARAMETERS = 32_767;

/** One row goes as plain parameters, since planning a join would take longer than the statement itself. */
export class PostgresWrites extends Writes<PostgresSyntax> {
  constructor(
    syntax: PostgresSyntax,
    private readonly privileges: Privileges,
  ) {
    super(syntax);
  }

  /**
   * Rows that leave a column out go as `VALUES`, since only that can say `DEFAULT`, which is right for a view too. So do
   * rows with a `select: false` column, whose `typeHint` the role may not be allowed to read.
   */
  override async insert(run: Run, write: Write): Promise<Written> {
    const { columns, rows } = write;
    const needsValues = columns.some(({ secret }) => secret) || rows.some((row) => row.includes(undefined));
    if (rows.length !== 1 && !needsValues) return super.insert(run, write);
    const size = Math.floor(MAX_PARAMETERS / columns.length);
    const batches = this.syntax.split(run, rows).flatMap((batch) => chunked(batch, size));
    const sqlFor = (parameters: Parameters, batch: Assignment[][]): string =>
      `INSERT INTO ${this.insertTarget(write)} ${this.valuesSql(parameters, columns, batch)}${this.returning(parameters, write)}`;
    return writtenBy(await this.syntax.runEach(run, batches, sqlFor));
  }

  override async update(given: Run, write: Write): Promise<Written> {
    const { table, columns, rows } = write;
    const run = this.privileges.watching(given, table);
    // A batch reads the columns that it writes, for their types and for the rows that leave them as they are.
    const denied = this.privileges.isRestricted(table) ? await this.privileges.denied(run, table, 'SELECT') : [];
    const isWriteOnly = columns.some((column) => denied.includes(column));
    if (rows.length !== 1 && !isWriteOnly) return super.update(run, write);

    const sqlFor = (parameters: Parameters, [row]: Assignment[][]): string =>
      this.updateRowSql(parameters, write, row, denied);
    return writtenBy(await this.syntax.runEach(run, chunked(rows, 1), sqlFor));
  }

  private updateRowSql(parameters: Parameters, write: Write, row: Assignment[], denied: readonly Column[]): string {
    const { syntax } = this;
    const { table, columns } = write;
    const valueSql = (column: Column, cell: Assignment): string => {
      if (cell === AUTO) return this.auto(column);
      return cell === undefined ? syntax.field(column) : parameters.add(bound(column, cell));
    };
    const cells = row.slice(table.primary.length);
    const sets = columns.flatMap((column, at) =>
      cells[at] === undefined && denied.includes(column)
        ? []
        : `${syntax.field(column, '')} = ${valueSql(column, cells[at])}`,
    );
    const where = syntax.hasKey(parameters, table.primary, row);
    return `UPDATE ${syntax.name(table)} AS t SET ${sets.join(', ')} WHERE ${where}${this.returningKeys(parameters, write)}`;
  }

  override reserveIds(run: Run, table: Table, column: Column, highest: bigint): Promise<void> {
    return advanceSequence(run, this.syntax.name(table), table, column, highest);
  }

  override async deferConstraints(run: Run, tables: readonly Table[]): Promise<string | undefined> {
    const names = await deferrableConstraints(
      run,
      tables.map((table) => this.syntax.name(table)),
    );
    if (!names) return undefined;
    await run(`SET CONSTRAINTS ${names} DEFERRED`);
    return `SET CONSTRAINTS ${names} IMMEDIATE`;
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

  /** An identity column is named for a preserved id, or as `DEFAULT` by a row without values, even if it is `GENERATED ALWAYS`. */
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
