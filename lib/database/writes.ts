import type { Cell, Column, Key, StoredRecord, Table } from '../metadata/types';
import type { Assignment, Parameters, QueryReply, Run, Write, Written } from './statement';
import { AUTO, bound, notLast } from './statement';
import type { Syntax, ValueBatch } from './syntax';

/** What a row assigns to a column: a value, nothing, or `AUTO`. See `ValueBatch.masks`. */
type MaskLetter = 'v' | '-' | 'a';

/** The letters that occur in each column of a batch. */
type MaskLetters = readonly ReadonlySet<MaskLetter>[];

const letterOf = (value: Assignment): MaskLetter => (value === undefined ? '-' : value === AUTO ? 'a' : 'v');

/** The SQL for the letter that all rows have in a column, or where they differ, a `CASE` over each row's mask. */
function byLetter(index: number, letters: MaskLetters, options: Partial<Record<MaskLetter, string>>): string {
  const used = Object.entries(options).filter(([letter]) => letters[index].has(letter as MaskLetter));
  const [, last] = used[used.length - 1];
  const cases = used.slice(0, -1).map(([letter, sql]) => `WHEN '${letter}' THEN ${sql}`);
  return cases.length ? `CASE substr(k.m, ${index + 1}, 1) ${cases.join(' ')} ELSE ${last} END` : last;
}

const recordsOf = (replies: readonly QueryReply[]): StoredRecord[] =>
  replies.reduce<StoredRecord[]>((all, { records }) => all.concat(records ?? []), []);

/** The replies to the statements of one write, as one. */
export function writtenBy(replies: readonly QueryReply[]): Written {
  const records = recordsOf(replies);
  // SQLite counts no row that a view's trigger writes, but returns it.
  const count = records.length || replies.reduce((sum, { affected = 0 }) => sum + affected, 0);
  const probe = records[0]?.triggers;
  return { count, records, hasTriggers: probe === undefined ? undefined : Boolean(Number(probe)) };
}

/** The statements that write. */
export abstract class Writes<Sql extends Syntax = Syntax> {
  constructor(protected readonly syntax: Sql) {}

  /** Each column's default as SQL, from the database's catalogue. */
  protected abstract defaults(run: Run, table: Table): Promise<Map<Column, string>>;

  /** An expression that is 1 if a write to one of the tables may change rows that its reply does not show, and otherwise 0. */
  protected abstract triggerProbe(tables: readonly Table[], parameters: Parameters): string;

  /** The time now, for a column. */
  protected abstract now(column: Column): string;

  protected abstract deleteSql(parameters: Parameters, batch: ValueBatch): string;

  /** Asks `triggerProbe` in a statement of its own, for a call none of whose writes could carry it. */
  async hasTriggers(run: Run, tables: readonly Table[]): Promise<boolean> {
    const parameters = this.syntax.parameters();
    const { records } = await run(`SELECT ${this.triggerProbe(tables, parameters)} AS probe`, parameters.values);
    return Boolean(Number(records[0].probe));
  }

  /** Puts off the checks of the tables' deferrable constraints. Returns the statement that makes them, if one is needed. */
  deferConstraints(_run: Run, _tables: readonly Table[]): Promise<string | undefined> {
    return Promise.resolve(undefined);
  }

  /** Keeps a column from generating ids up to this one. Unless it has a sequence, inserting that id does so by itself. */
  reserveIds(_run: Run, _table: Table, _column: Column, _highest: bigint): Promise<void> {
    return Promise.resolve();
  }

  /** Whether an auto-increment column that is given 0 holds 0. */
  storesZeroId(_run: Run): Promise<boolean> {
    return Promise.resolve(true);
  }

  /** Values from a column's default, for keys that must be known before their rows are inserted. */
  async defaultValues(run: Run, table: Table, column: Column, count: number): Promise<StoredRecord[]> {
    const { syntax } = this;
    const expression = (await this.defaults(run, table)).get(column) ?? 'NULL';
    const batches = await syntax.split(run, new Array<Cell[]>(count).fill([null]));
    const replies = await syntax.runEach(notLast(run), batches, (parameters, rows) => {
      const from = syntax.batchSql(parameters, { table, columns: [column], rows });
      // The limit keeps an optimizer from merging the subquery, and evaluating the default once for each use.
      return `SELECT ${syntax.selected(column, 'd.v')} FROM (SELECT (${expression}) AS v FROM ${from} LIMIT ${rows.length}) AS d`;
    });
    return recordsOf(replies);
  }

  /** Rows are inserted one after another, and each is returned as it is inserted, so the records are in their order. */
  async insert(run: Run, write: Write): Promise<Written> {
    const { table, columns, rows } = write;
    const defaults = rows.some((row) => row.includes(undefined)) ? await this.defaults(run, table) : undefined;
    const sent = await this.assigned(run, write, 0);
    return this.inBatches(run, write, columns, (parameters, batch, letters) => {
      const values = columns.map((column, index) =>
        byLetter(index, letters, { v: sent[index], '-': `(${defaults?.get(column) ?? 'NULL'})` }),
      );
      const select = `SELECT ${values.join(', ')} FROM ${this.syntax.batchSql(parameters, batch)} ORDER BY k.n`;
      return `INSERT INTO ${this.insertTarget(write)} ${select}${this.returning(parameters, write)}`;
    });
  }

  /** Where the database can, it returns at least the key of each row that it wrote. */
  async update(run: Run, write: Write): Promise<Written> {
    const { table, columns } = write;
    const offset = table.primary.length;
    const sent = await this.assigned(run, write, offset);
    return this.inBatches(run, write, [...table.primary, ...columns], (parameters, batch, letters) => {
      const values = columns.map((column, index) =>
        byLetter(offset + index, letters, { v: sent[index], a: this.auto(column), '-': this.syntax.field(column) }),
      );
      return this.updateSql(parameters, batch, write, values);
    });
  }

  async delete(run: Run, table: Table, keys: Key[]): Promise<Written> {
    const sqlFor = (parameters: Parameters, rows: Key[]): string =>
      this.deleteSql(parameters, { table, columns: table.primary, rows });
    return writtenBy(await this.syntax.runEach(run, await this.syntax.split(run, keys), sqlFor));
  }

  /** What `AUTO` stands for. */
  protected auto(column: Column): string {
    return column.role === 'version' ? `COALESCE(${this.syntax.field(column)}, 0) + 1` : this.now(column);
  }

  /** The batch's value for each written column. */
  protected assigned(_run: Run, { columns }: Write, offset: number): string[] | Promise<string[]> {
    return columns.map((column, index) => this.syntax.batchValue(column, offset + index));
  }

  /** A `VALUES` list, with `DEFAULT` where a row has nothing for a column. */
  protected valuesSql(parameters: Parameters, columns: readonly Column[], rows: readonly Assignment[][]): string {
    const tuples = rows.map((row) =>
      row
        .map((cell, at) =>
          cell === undefined ? 'DEFAULT' : this.syntax.stored(columns[at], parameters.add(bound(columns[at], cell))),
        )
        .join(', '),
    );
    return `VALUES (${tuples.join('), (')})`;
  }

  protected insertTarget({ table, columns }: Write): string {
    return `${this.syntax.name(table)} AS t (${this.syntax.fields(columns, '')})`;
  }

  protected updateSql(parameters: Parameters, batch: ValueBatch, write: Write, values: string[]): string {
    const { syntax } = this;
    const { table, columns } = write;
    const sets = columns.map((column, index) => `${syntax.field(column, '')} = ${values[index]}`).join(', ');
    const from = `FROM ${syntax.batchSql(parameters, batch)} WHERE ${syntax.matches(parameters, batch, table.primary)}`;
    return `UPDATE ${syntax.name(table)} AS t SET ${sets} ${from}${this.returningKeys(parameters, write)}`;
  }

  protected returning(parameters: Parameters, { returning, probed }: Write, qualifier = 't.'): string {
    const items = returning.length ? [this.syntax.selectList(returning, qualifier)] : [];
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
    sqlFor: (parameters: Parameters, batch: ValueBatch, letters: MaskLetters) => string,
  ): Promise<Written> {
    const replies = await this.syntax.runEach(run, await this.syntax.split(run, all), (parameters, rows) => {
      const letters = columns.map((_, index) => new Set(rows.map((row) => letterOf(row[index]))));
      const masks = letters.some(({ size }) => size > 1) ? rows.map((row) => row.map(letterOf).join('')) : undefined;
      return sqlFor(parameters, { table, columns, rows, masks }, letters);
    });
    return writtenBy(replies);
  }
}
