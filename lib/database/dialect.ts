import type { QueryRunner } from 'typeorm';
import type { TransactionOptions } from '../api/options';
import type { Key, StoredRecord } from '../metadata/cells';
import type { Column } from '../metadata/column';
import type { Table } from '../metadata/table';
import { gather, NONE } from '../util/collections';
import type { Cell } from '../values/codec';
import { Reads } from './reads';
import type { Outcome, Written } from './statement';
import {
  type Assignment,
  AUTO,
  bound,
  type Failure,
  type Parameters,
  type Run,
  type ScopeLock,
  type Trip,
  type Write,
} from './statement';
import type { Source } from './syntax';

/** The mask letters that occur in each column of a batch. */
type Letters = readonly ReadonlySet<string>[];

const letterOf = (value: Assignment): string => (value === undefined ? '-' : value === AUTO ? 'a' : 'v');

/** An expression for a column that differs from row to row only where it has to. */
function choice(index: number, letters: Letters, options: Record<string, string>): string {
  const used = Object.entries(options).filter(([letter]) => letters[index].has(letter));
  const [, last] = used.pop()!;
  if (!used.length) return last;
  return `CASE substr(k.m, ${index + 1}, 1) ${used.map(([letter, sql]) => `WHEN '${letter}' THEN ${sql}`).join(' ')} ELSE ${last} END`;
}

/** The replies to the statements of one write, as one. */
export function writtenBy(outcomes: readonly Outcome[]): Written {
  const records = gather(outcomes, (outcome) => outcome.records ?? NONE);
  // SQLite counts no row that a view's trigger writes, but returns it.
  const count = records.length || outcomes.reduce((sum, { affected = 0 }) => sum + affected, 0);
  const probe = records[0]?.triggers;
  return { count, records, hasTriggers: probe === undefined ? undefined : Boolean(Number(probe)) };
}

/** A database: the statements that write, and how its transactions behave. */
export abstract class Dialect extends Reads {
  /** After a failed statement, the transaction takes no more. */
  readonly failureEndsTransaction: boolean = false;
  /** Foreign keys are checked when a statement ends, not row by row. */
  readonly checksPerStatement: boolean = true;
  /** Every caller shares one runner. */
  readonly hasOneConnection: boolean = false;
  /** The level of the library's own transactions, where the database's default does not suit. */
  readonly isolation: TransactionOptions['isolation'];

  /** What kind of failure the driver's error is, if it is one that the input or another writer can cause. */
  abstract classify(error: Record<string, unknown>): Failure | undefined;

  /** Each column's default as SQL, from the database's catalogue. */
  protected abstract defaults(run: Run, table: Table): Promise<Map<Column, string>>;

  /** An expression that is 1 if a write to one of the tables may change rows that its reply does not show, and otherwise 0. */
  protected abstract triggerProbe(tables: readonly Table[], parameters: Parameters): string;

  /** The time now, for a column. */
  protected abstract now(column: Column): string;

  protected abstract deleteSql(parameters: Parameters, source: Source): string;

  /** Takes a lock on a name, for rows that may not exist yet and so cannot be locked themselves. */
  lockScope(_run: Run, _digest: Buffer): Promise<ScopeLock> {
    return Promise.resolve({});
  }

  /** Whether the transaction cannot see what others have committed since it began, not even with a lock. */
  isSnapshot(_run: Run): Promise<boolean> {
    return Promise.resolve(false);
  }

  /** Whether the connection is in a transaction, even one begun with plain SQL. Only where a second would not fail. */
  isInTransaction?(runner: QueryRunner): Promise<boolean>;

  /** Whether a transaction failed to begin because one is open. */
  showsOpenTransaction(_error: Record<string, unknown>): boolean {
    return false;
  }

  /** None where each statement needs a round trip of its own. */
  trip(_runner: QueryRunner): Promise<Trip | undefined> | undefined {
    return undefined;
  }

  /** Asks the server, from outside the pool, to cancel the statement that runs on a connection. */
  cancel(_connection: unknown): Promise<void> {
    return Promise.resolve();
  }

  /** Keeps a connection whose transaction could not be ended from going back to the pool. */
  discard(_connection: unknown): void {}

  /** Asks `triggerProbe` in a statement of its own, for a call none of whose writes could carry it. */
  async hasTriggers(run: Run, tables: readonly Table[]): Promise<boolean> {
    const parameters = this.parameters();
    const [{ probe }] = (await run(`SELECT ${this.triggerProbe(tables, parameters)} AS probe`, parameters.values))
      .records;
    return Boolean(Number(probe));
  }

  /** Values from a column's default, for keys that must be known before their rows are inserted. */
  async defaultValues(run: Run, table: Table, column: Column, count: number): Promise<StoredRecord[]> {
    const expression = (await this.defaults(run, table)).get(column) ?? 'NULL';
    let records: StoredRecord[] = [];
    for (const rows of await this.batches(run, new Array<Cell[]>(count).fill([null]))) {
      const parameters = this.parameters();
      const source = this.source(parameters, { table, columns: [column], rows });
      // The limit keeps an optimizer from merging the subquery, and evaluating the default once for each use.
      const sql = `SELECT ${this.selected(column, 'd.v')} FROM (SELECT (${expression}) AS v FROM ${source} LIMIT ${rows.length}) AS d`;
      records = records.concat((await run(sql, parameters.values)).records);
    }
    return records;
  }

  /** Rows are inserted one after another, and each is returned as it is inserted, so the records are in their order. */
  async insert(run: Run, write: Write): Promise<Written> {
    const { table, columns, rows } = write;
    const defaults = rows.some((row) => row.includes(undefined)) ? await this.defaults(run, table) : undefined;
    const sent = await this.assigned(run, write, 0);
    return this.inBatches(run, write, columns, (parameters, source, letters) => {
      const values = columns.map((column, index) =>
        choice(index, letters, { v: sent[index], '-': `(${defaults?.get(column) ?? 'NULL'})` }),
      );
      const select = `SELECT ${values.join(', ')} FROM ${this.source(parameters, source)} ORDER BY k.n`;
      return `INSERT INTO ${this.insertTarget(write)} ${select}${this.returning(parameters, write)}`;
    });
  }

  /** Where the database can, it returns at least the key of each row that it wrote. */
  async update(run: Run, write: Write): Promise<Written> {
    const { table, columns } = write;
    const offset = table.primary.length;
    const sent = await this.assigned(run, write, offset);
    return this.inBatches(run, write, [...table.primary, ...columns], (parameters, source, letters) => {
      const values = columns.map((column, index) =>
        choice(offset + index, letters, { v: sent[index], a: this.auto(column), '-': this.field(column) }),
      );
      return this.updateSql(parameters, source, write, values);
    });
  }

  async delete(run: Run, table: Table, keys: Key[]): Promise<Written> {
    const outcomes: Outcome[] = [];
    const batches = await this.batches(run, keys);
    for (const rows of batches) {
      const parameters = this.parameters();
      const sql = this.deleteSql(parameters, { table, columns: table.primary, rows });
      outcomes.push(await run(sql, parameters.values, rows === batches.at(-1)));
    }
    return writtenBy(outcomes);
  }

  /** What `AUTO` stands for. */
  protected auto(column: Column): string {
    return column.role === 'version' ? `COALESCE(${this.field(column)}, 0) + 1` : this.now(column);
  }

  /** The batch's value for each written column. */
  protected assigned(_run: Run, { columns }: Write, offset: number): string[] | Promise<string[]> {
    return columns.map((column, index) => this.sent(column, offset + index));
  }

  /** A `VALUES` list, with `DEFAULT` where a row has nothing for a column. */
  protected valuesSql(parameters: Parameters, columns: readonly Column[], rows: readonly Assignment[][]): string {
    const tuples = rows.map((row) =>
      row.map((cell, at) => (cell === undefined ? 'DEFAULT' : parameters.add(bound(columns[at], cell)))).join(', '),
    );
    return `VALUES (${tuples.join('), (')})`;
  }

  protected insertTarget({ table, columns }: Write): string {
    return `${this.name(table)} AS t (${this.fields(columns, '')})`;
  }

  protected updateSql(parameters: Parameters, source: Source, write: Write, values: string[]): string {
    const { table, columns } = write;
    const sets = columns.map((column, index) => `${this.field(column, '')} = ${values[index]}`).join(', ');
    const from = `FROM ${this.source(parameters, source)} WHERE ${this.matches(parameters, source, table.primary)}`;
    return `UPDATE ${this.name(table)} AS t SET ${sets} ${from}${this.returningKeys(parameters, write)}`;
  }

  protected returning(
    parameters: Parameters,
    { returning, probed }: Pick<Write, 'returning' | 'probed'>,
    qualifier = 't.',
  ): string {
    const items = returning.length ? [this.selectList(returning, qualifier)] : [];
    if (probed) items.push(`${this.triggerProbe(probed, parameters)} AS triggers`);
    return items.length ? ` RETURNING ${items.join(', ')}` : '';
  }

  protected returningKeys(parameters: Parameters, write: Write): string {
    return this.returning(parameters, write.returning.length ? write : { ...write, returning: write.table.primary });
  }

  private async inBatches(
    run: Run,
    { table, rows: all }: Write,
    columns: readonly Column[],
    sqlFor: (parameters: Parameters, source: Source, letters: Letters) => string,
  ): Promise<Written> {
    const outcomes: Outcome[] = [];
    const batches = await this.batches(run, all);
    for (const rows of batches) {
      const letters = columns.map((_, index) => {
        const first = letterOf(rows[0][index]);
        return new Set(
          rows.every((row) => letterOf(row[index]) === first) ? [first] : rows.map((row) => letterOf(row[index])),
        );
      });
      const masks = letters.some(({ size }) => size > 1) ? rows.map((row) => row.map(letterOf).join('')) : undefined;
      const parameters = this.parameters();
      const sql = sqlFor(parameters, { table, columns, rows, masks }, letters);
      outcomes.push(await run(sql, parameters.values, rows === batches.at(-1)));
    }
    return writtenBy(outcomes);
  }
}
