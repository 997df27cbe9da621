import type { QueryRunner } from 'typeorm';
import type { Key, StoredRecord } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import { isEverything } from '../../metadata/policy/scope';
import { chunked } from '../../util/collections';
import type { Cell } from '../../values/codec';
import { Dialect, writtenBy } from '../dialect';
import { inSkippedHours } from '../misread';
import type { PgClient } from './bundle';
import { cancelPostgres } from './cancel';
import { PreparedStatements } from './prepared';
import { readCatalogue, triggerProbe, withRowSecurityProbe } from './catalogue';
import { classifyPostgres } from './errors';
import { isListable, probeOf } from './indexes';
import { arrayLiteral } from './literals';
import { asArrays, fromArrays } from './pages';
import { postgresTrip } from './trip';
import type { Outcome, Written } from '../statement';
import {
  type Access,
  AUTO,
  bound,
  type Failure,
  type Found,
  type Linked,
  notLast,
  type Page,
  type PageRead,
  Parameters,
  type Run,
  type ScopeLock,
  type Selection,
  StartAgain,
  type Trip,
  type Write,
} from '../statement';
import type { Source } from '../syntax';

const IS_SNAPSHOT = "current_setting('transaction_isolation') NOT LIKE 'read %' AS snapshot";

/** The protocol counts a statement's parameters in 16 bits. This many fit whether those are read as signed or not. */
const MAX_PARAMETERS = 32_767;

/** One parameter must stay well under the longest string that JavaScript can hold. */
const MAX_CHARACTERS = 64_000_000;

/** There are no arrays of arrays, and those of boxes have another delimiter. */
const travelsAsText = ({ codec, metadata }: Column): boolean => codec.family === 'array' || metadata.type === 'box';

/** What a kept plan takes the length of an array for. */
const GUESSED_ROWS = 10;

/** In a larger batch, planning counts for little, and a guess for too much. */
const FEW = 100;

/**
 * Lets a statement for a few rows be prepared, if it finds them `by` one column at most. Among several, a kept plan
 * would choose an index for the average value, and could then read all of a large tenant's rows.
 */
function preparing(run: Run, rows: readonly unknown[], by: readonly Column[], access: Access): Run {
  if (rows.length > FEW || by.length > 1) return run;
  return (sql, parameters, isLast) => run(sql, parameters, isLast, access);
}

/** The same for a read. A scope adds columns to choose from, and may name other tables. */
function preparingRead(
  run: Run,
  keys: readonly unknown[],
  by: readonly Column[],
  selection: Selection,
  ...others: Table[]
): Run {
  const { entity, scope, lock } = selection;
  if (!isEverything(scope)) return run;
  return preparing(run, keys, by, { tables: [entity.table, ...others], mode: lock === 'update' ? 'lock' : 'read' });
}

/**
 * Sends a batch as one array per column, so the SQL does not grow with the rows. One row goes as plain
 * parameters, since planning a join would take longer than the statement itself.
 */
export class PostgresDialect extends Dialect {
  override readonly failureEndsTransaction = true;
  // Unlike FOR UPDATE, this does not block inserts of rows that point at the locked one.
  protected readonly lockClauses = { update: ' FOR NO KEY UPDATE OF t', current: '' };
  // `pg` would read a bigint as text.
  protected override readonly keyNumber = 'k.n::int';
  protected override readonly snapshotProbe = `, ${IS_SNAPSHOT}`;
  private readonly prepared = new PreparedStatements((table) => ({
    name: this.name(table),
    columns: this.fields(table.columns),
  }));

  /** The tables on which row security has been seen to apply. */
  private readonly secured = new WeakSet<Table>();

  classify(error: Record<string, unknown>): Failure | undefined {
    return classifyPostgres(error);
  }

  override async canonicalize(run: Run, column: Column, texts: string[]): Promise<string[]> {
    let spelled: string[] = [];
    for (const rows of this.batches(
      run,
      texts.map((text) => [text]),
    )) {
      const sql = `SELECT v::${column.codec.canonicalType}::text AS v FROM unnest($1::text[]) WITH ORDINALITY AS k(v, n) ORDER BY n`;
      spelled = spelled.concat((await run(sql, [arrayLiteral(rows.flat())])).records.map(({ v }) => v as string));
    }
    return spelled;
  }

  override async lockScope(run: Run, digest: Buffer): Promise<ScopeLock> {
    const key = [String(digest.readBigInt64BE())];
    const [{ held, snapshot }] = (await run(`SELECT pg_try_advisory_xact_lock($1) AS held, ${IS_SNAPSHOT}`, key))
      .records;
    if (held) return {};
    await run('SELECT pg_advisory_xact_lock($1)', key);
    // A snapshot from before the wait would not show what the other call wrote.
    return snapshot ? { failure: 'serialization' } : {};
  }

  override async isSnapshot(run: Run): Promise<boolean> {
    return Boolean((await run(`SELECT ${IS_SNAPSHOT}`)).records[0].snapshot);
  }

  override async isInTransaction(runner: QueryRunner): Promise<boolean> {
    if (runner.isReleased) return false;
    const client = (await runner.connect()) as PgClient;
    // The native client has no `connection`, and is not asked.
    const isOpen = (): boolean => /^[TE]$/.test(String(client.connection && client.getTransactionStatus?.()));
    // A failure is reported before the status that follows it, so that is fetched again.
    return isOpen() && client.query('').then(isOpen);
  }

  override trip(runner: QueryRunner): Promise<Trip | undefined> {
    return postgresTrip(runner, this.prepared);
  }

  override cancel(connection: unknown): Promise<void> {
    return cancelPostgres(this.driver, connection);
  }

  override discard(connection: unknown): void {
    void (connection as { end(): Promise<void> }).end().catch(() => {});
  }

  override find(run: Run, selection: Selection, columns: readonly Column[], keys: Key[]): Promise<Found[]> {
    return this.readVisible(preparingRead(run, keys, columns, selection), selection, (own, selected) =>
      super.find(own, selected, columns, keys),
    );
  }

  override scan(run: Run, selection: Selection, page?: Page): Promise<StoredRecord[]> {
    return this.readVisible(run, selection, (own, selected) => super.scan(own, selected, page));
  }

  override delete(run: Run, table: Table, keys: Key[]): Promise<Written> {
    return super.delete(preparing(run, keys, table.primary, { tables: [table], mode: 'write' }), table, keys);
  }

  /** Only `VALUES` can say `DEFAULT`, which is right for any column, of a view too. */
  override async insert(plainRun: Run, write: Write): Promise<Written> {
    const { table, columns, rows } = write;
    const run = preparing(plainRun, rows, [], { tables: [table], mode: 'write' });
    if (rows.length !== 1 && !rows.some((row) => row.includes(undefined))) return super.insert(run, write);
    const outcomes: Outcome[] = [];
    const batches = this.batches(run, rows).flatMap((batch) =>
      chunked(batch, Math.floor(MAX_PARAMETERS / columns.length)),
    );
    for (const batch of batches) {
      const parameters = this.parameters();
      const sql = `INSERT INTO ${this.insertTarget(write)} ${this.valuesSql(parameters, columns, batch)}${this.returning(parameters, write)}`;
      outcomes.push(await (rows.length === 1 ? run : plainRun)(sql, parameters.values, batch === batches.at(-1)));
    }
    return writtenBy(outcomes);
  }

  override async update(plainRun: Run, write: Write): Promise<Written> {
    const { table, columns, rows } = write;
    const run = preparing(plainRun, rows, table.primary, { tables: [table], mode: 'write' });
    if (rows.length !== 1) return super.update(run, write);
    const parameters = this.parameters();
    const sets = columns.map((column, at) => {
      const cell = rows[0][table.primary.length + at];
      const value =
        cell === AUTO
          ? this.auto(column)
          : cell === undefined
            ? this.field(column)
            : parameters.add(bound(column, cell));
      return `${this.field(column, '')} = ${value}`;
    });
    const where = this.hasKey(parameters, table.primary, rows[0]);
    const sql = `UPDATE ${this.name(table)} AS t SET ${sets.join(', ')} WHERE ${where}${this.returningKeys(parameters, write)}`;
    return writtenBy([await run(sql, parameters.values, true)]);
  }

  override async findLinked(run: Run, selection: Selection, { edge, parents, also }: Linked): Promise<StoredRecord[]> {
    const { key, onward } = edge;
    const parameters = this.parameters();
    const [near, far] = [key, onward].map(({ columns }) => this.field(columns[0], 'j.'));
    const links = `${this.name(key.holder)} AS j WHERE ${near} = ANY (${parameters.add(arrayLiteral(parents))})`;
    const keys = `ARRAY(SELECT ${far} FROM ${links}) || ${parameters.add(arrayLiteral(also))}`;
    const sql = this.scanSql(parameters, selection, undefined, [`${this.field(onward.references[0])} = ANY (${keys})`]);
    return (await preparingRead(run, parents, key.columns, selection, key.holder)(sql, parameters.values, true))
      .records;
  }

  override async page(run: Run, selection: Selection, page: Page): Promise<PageRead> {
    const arrays = asArrays(selection.columns, page.size);
    if (!arrays) return super.page(run, selection, page);
    const parameters = this.parameters();
    const sql = `SELECT ${arrays} FROM (${this.scanSql(parameters, selection, page)}) AS p`;
    const cellsOf = fromArrays((await run(sql, parameters.values)).records[0]);
    return cellsOf ? { cellsOf } : super.page(run, selection, page);
  }

  /**
   * Under row security, a locking read passes over the rows that may be seen but not updated. So on such a table one
   * statement locks what it can, and a second reads.
   */
  private async readVisible<Read>(
    run: Run,
    selection: Selection,
    read: (run: Run, selection: Selection) => Promise<Read>,
  ): Promise<Read> {
    const { table } = selection.entity;
    if (selection.lock !== 'update') return read(run, selection);
    if (this.secured.has(table)) {
      await read(notLast(run), selection);
      return read(run, { ...selection, lock: undefined });
    }
    const probing: Run = async (sql, ...rest) => {
      const outcome = await run(withRowSecurityProbe(sql, this.name(table)), ...rest);
      if (!outcome.records.some(({ secured }) => secured)) return outcome;
      this.secured.add(table);
      throw new StartAgain(`${this.name(table)} has row security.`);
    };
    return read(probing, selection);
  }

  protected override findSql(parameters: Parameters, source: Source, selection: Selection): string {
    const { table, columns, rows } = source;
    if (rows.length > 1) return super.findSql(parameters, source, selection);
    const ending = this.ending(parameters, selection, [this.hasKey(parameters, columns, rows[0])]);
    return `SELECT 1 AS n, ${this.selection(selection)} FROM ${this.name(table)} AS t${ending}`;
  }

  /** For a large batch the planner would rather hash the whole table than probe its index. `OFFSET` leaves it no choice. */
  protected override lookUp(parameters: Parameters, source: Source, selection: Selection): string {
    const { table, columns } = source;
    const fixed = probeOf(source, selection);
    if (!fixed) return this.joined(parameters, source);
    const batch = this.source(parameters, source);
    // In a subquery, a value that the statistics have not seen yet does not make another index look as good.
    const terms = fixed.map(([column, cell]) =>
      this.equals(column, `(SELECT COALESCE(${parameters.add(bound(column, cell))}, ${this.none(table, column)}))`),
    );
    const where = [this.on(source, columns), ...terms].join(' AND ');
    const probe = `CROSS JOIN LATERAL (SELECT * FROM ${this.name(table)} AS t WHERE ${where} OFFSET 0) AS t`;
    if (selection.lock !== 'update') return `${batch} ${probe}`;
    // Rows are locked as they are probed, so a first pass puts the batch in the order of the primary key.
    return `(SELECT k.* FROM ${batch} ${probe} ORDER BY ${this.fields(table.primary)}) AS k ${probe}`;
  }

  /** Told the values of a unique column, the planner reads only their rows. */
  protected override matches(parameters: Parameters, source: Source, columns: readonly Column[]): string {
    const [column] = columns;
    if (!isListable(source, columns) || travelsAsText(column)) return this.on(source, columns);
    const values = arrayLiteral(source.rows.map(([cell]) => bound(column, cell)));
    return `${this.on(source, columns)} AND ${this.field(column)} = ANY (${parameters.add(values)})`;
  }

  protected override parameters(): Parameters {
    return new Parameters(true);
  }

  protected source(parameters: Parameters, { table, columns, rows, masks }: Source): string {
    const arrays = columns.map((column, index) => {
      const parameter = parameters.add(arrayLiteral(rows.map((row) => bound(column, row[index]))));
      return travelsAsText(column)
        ? `${parameter}::text[]`
        : `COALESCE(${parameter}, ARRAY${this.none(table, column)})`;
    });
    const names = columns.map((_, index) => `v${index}`);
    if (masks) {
      arrays.push(`${parameters.add(arrayLiteral(masks))}::text[]`);
      names.push('m');
    }
    const batch = `unnest(${arrays.join(', ')}) WITH ORDINALITY AS k(${names.join(', ')}, n)`;
    // Without the count, a kept plan would look dearer than a new one, and so never be used.
    return rows.length < GUESSED_ROWS ? `(SELECT * FROM ${batch} LIMIT ${rows.length}) AS k` : batch;
  }

  /** Beside this, a parameter takes the column's real type and collation, which a migration may have changed. */
  private none(table: Table, column: Column): string {
    return `(SELECT ${this.field(column, '')} FROM ${this.name(table)} LIMIT 0)`;
  }

  /** The types are the catalogue's, and have no length: a cast to one would cut what an assignment refuses. */
  protected override async assigned(run: Run, { table, columns }: Write, offset: number): Promise<string[]> {
    const catalogue = columns.some(travelsAsText) ? await readCatalogue(run, this.name(table), table) : undefined;
    return columns.map((column, index) => {
      const type = travelsAsText(column) && catalogue!.get(column)?.type;
      return `k.v${offset + index}${type ? `::${type}` : ''}`;
    });
  }

  /** A row with nothing else to say names its identity column, as `DEFAULT`, even where that is `GENERATED ALWAYS`. */
  protected override insertTarget(write: Write): string {
    const namesIdentity = write.columns.some(({ generated }) => generated === 'increment');
    return super.insertTarget(write) + (namesIdentity ? ' OVERRIDING SYSTEM VALUE' : '');
  }

  protected override equals(column: Column, value: string): string {
    const field = this.field(column);
    if (column.codec.family !== 'timestamp' || (column.metadata.precision ?? 6) <= 3) return `${field} = ${value}`;
    // A key's microseconds are lost in JavaScript. The range is for an index, and the equality for a hash join.
    const range = `${field} >= ${value} AND ${field} - interval '999 us' <= ${value}`;
    if (!value.startsWith('k.')) return range;
    return `date_trunc('milliseconds', ${field}) = ${value} AND ${field} BETWEEN ${value} AND ${value} + interval '1 ms'`;
  }

  protected async defaults(run: Run, table: Table): Promise<Map<Column, string>> {
    const catalogue = await readCatalogue(run, this.name(table), table);
    return new Map([...catalogue].map(([column, { type, sql }]) => [column, `(${sql ?? 'NULL'})::${type}`]));
  }

  protected triggerProbe(tables: readonly Table[]): string {
    return triggerProbe(tables.map((table) => this.name(table)));
  }

  protected misread(column: Column, cells: readonly Cell[]): string[] {
    return column.codec.family === 'timestamp' ? inSkippedHours(this.field(column), cells) : [];
  }

  protected exactly(_column: Column, value: string): string {
    return `${value}::text`;
  }

  protected now(): string {
    return 'CURRENT_TIMESTAMP';
  }

  protected batches<Row extends readonly unknown[]>(_run: Run, rows: Row[]): Row[][] {
    let characters = 0;
    for (const row of rows) for (const value of row) characters += typeof value === 'string' ? value.length : 8;
    return chunked(rows, Math.ceil(rows.length / Math.max(characters / MAX_CHARACTERS, 1)));
  }

  protected deleteSql(parameters: Parameters, source: Source): string {
    const { table, columns, rows } = source;
    const from = `DELETE FROM ${this.name(table)} AS t`;
    if (rows.length === 1) return `${from} WHERE ${this.hasKey(parameters, columns, rows[0])}`;
    return `${from} USING ${this.source(parameters, source)} WHERE ${this.matches(parameters, source, columns)}`;
  }
}
