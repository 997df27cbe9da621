import type { Driver } from 'typeorm';
import type { StoredRecord } from '../model/cells';
import type { Column } from '../model/column';
import type { Table } from '../model/table';
import { getOrAdd } from '../util/collections';
import type { Cell } from '../values/codec';
import { conditionSql } from './scope-sql';
import {
  type Assignment,
  AUTO,
  bound,
  type Failure,
  type Outcome,
  Parameters,
  type Run,
  type Selection,
  type Write,
} from './statement';

/** A batch of values for a statement to join. */
export interface Source {
  readonly table: Table;
  readonly columns: readonly Column[];
  readonly rows: readonly (readonly Assignment[])[];
  /** Per row, a letter for each column: `v` has a value, `a` is `AUTO`, and `-` has neither. */
  readonly masks?: readonly string[];
}

export type Found = StoredRecord & { n: number };

const letterOf = (value: Assignment): string => (value === undefined ? '-' : value === AUTO ? 'a' : 'v');

/**
 * The SQL that the databases share. Each statement joins its table, `t`, to a batch of values, `k`, so its count does
 * not grow with the rows. A subclass says how a batch is sent.
 */
export abstract class Dialect {
  /** After a failed statement, the transaction takes no more. */
  readonly failureEndsTransaction: boolean = false;
  protected abstract readonly now: string;
  protected abstract readonly lockClause: string;
  private readonly selectLists = new WeakMap<readonly Column[], Map<string, string>>();

  constructor(protected readonly driver: Driver) {}

  /** What kind of failure the driver's error is, if it is one that the input or another writer can cause. */
  abstract classify(error: Record<string, unknown>): Failure | undefined;
  /** A `FROM` item named `k`, with `n` counting from 1, the values as `v0`, `v1`, … and the masks as `m`. */
  protected abstract source(parameters: Parameters, source: Source): string;
  /** Each column's default as SQL, from the database's catalogue, by column name. */
  protected abstract defaults(run: Run, table: Table): Promise<Map<string, string>>;
  /** Splits rows where one statement could not carry them. */
  protected abstract batches<Row extends readonly unknown[]>(rows: Row[], width: number): Row[][];

  /** The rows that have one of the keys, each with its key's index as `n`. No key holds a NULL. */
  async find(run: Run, selection: Selection, columns: readonly Column[], keys: Cell[][]): Promise<Found[]> {
    const { table } = selection.entity;
    let found: Found[] = [];
    let start = -1;
    for (const rows of this.batches(keys, columns.length)) {
      const parameters = this.parameters();
      const from = `${this.source(parameters, { table, columns, rows })} JOIN ${this.name(table)} AS t ON ${this.joins(columns)}`;
      const sql = `SELECT k.n, ${this.selectList(selection.columns)} FROM ${from}${this.ending(parameters, selection)}`;
      const records = (await run(sql, parameters.values)).records as Found[];
      for (const record of records) record.n = Number(record.n) + start;
      found = found.length ? found.concat(records) : records;
      start += rows.length;
    }
    return found;
  }

  /** The rows in scope in key order, or a page of them. */
  async scan(
    run: Run,
    selection: Selection,
    page?: { after: Cell[] | undefined; size: number },
  ): Promise<StoredRecord[]> {
    const { table } = selection.entity;
    const parameters = this.parameters();
    const after = page?.after?.map((cell, index) => parameters.add(bound(table.primary[index], cell)));
    const from = after ? [`(${this.keyList(table)}) > (${after.join(', ')})`] : [];
    const ending = this.ending(parameters, selection, from, page && ` LIMIT ${page.size}`);
    return (
      await run(
        `SELECT ${this.selectList(selection.columns)} FROM ${this.name(table)} AS t${ending}`,
        parameters.values,
      )
    ).records;
  }

  /** For each key, the index of the first that the database finds equal to it. */
  async firstEqual(run: Run, table: Table, columns: readonly Column[], keys: Cell[][]): Promise<number[]> {
    const first = keys.map((_, index) => index);
    const groups = columns.map((column, index) => this.collated(column, `k.v${index}`)).join(', ');
    const compare = async (indexes: number[]): Promise<void> => {
      const parameters = this.parameters();
      const source = this.source(parameters, { table, columns, rows: indexes.map((index) => keys[index]) });
      const { records } = await run(
        `SELECT k.n, MIN(k.n) OVER (PARTITION BY ${groups}) AS f FROM ${source}`,
        parameters.values,
      );
      for (const { n, f } of records) first[indexes[Number(n) - 1]] = indexes[Number(f) - 1];
    };
    // Keys that are split between statements cannot be compared, so those that look alike are kept together.
    const looks = keys.map((key) =>
      key
        .join()
        .normalize('NFKD')
        .replace(/\p{M}|\s/gu, '')
        .toUpperCase(),
    );
    const sorted = keys
      .map((_, index) => index)
      .sort((a, b) => (looks[a] < looks[b] ? -1 : looks[a] > looks[b] ? 1 : 0));
    let start = 0;
    for (const batch of this.batches(
      sorted.map((index) => keys[index]),
      columns.length,
    )) {
      let from = start;
      while (from > 0 && start - from < 100 && looks[sorted[from - 1]] === looks[sorted[start]]) from--;
      start += batch.length;
      await compare(sorted.slice(from, start).sort((a, b) => a - b));
    }
    return first.map((index) => first[index]);
  }

  /** Records with a column's least and greatest value, among the rows that share one of the keys. */
  async extremes(
    run: Run,
    table: Table,
    column: Column,
    columns: readonly Column[],
    keys: Cell[][],
  ): Promise<StoredRecord[]> {
    const records: StoredRecord[] = [];
    for (const rows of columns.length ? this.batches(keys, columns.length) : [[]]) {
      for (const end of ['MIN', 'MAX']) {
        const parameters = this.parameters();
        const join = columns.length
          ? ` JOIN ${this.source(parameters, { table, columns, rows })} ON ${this.joins(columns)}`
          : '';
        const list = this.selected(column, `${end}(${this.field(column)})`);
        records.push(...(await run(`SELECT ${list} FROM ${this.name(table)} AS t${join}`, parameters.values)).records);
      }
    }
    return records;
  }

  /** The database's own spelling of values of a type that only it can read. */
  spell(_run: Run, _column: Column, texts: string[]): Promise<string[]> {
    return Promise.resolve(texts);
  }

  /** Values from a column's default, for keys that must be known before their rows are inserted. */
  async defaultValues(run: Run, table: Table, column: Column, count: number): Promise<StoredRecord[]> {
    const expression = (await this.defaults(run, table)).get(column.name) ?? 'NULL';
    let records: StoredRecord[] = [];
    for (const rows of this.batches(new Array<Cell[]>(count).fill([null]), 1)) {
      const parameters = this.parameters();
      const source = this.source(parameters, { table, columns: [column], rows });
      const sql = `SELECT ${this.selected(column, 'd.v')} FROM (SELECT (${expression}) AS v FROM ${source}) AS d`;
      records = records.concat((await run(sql, parameters.values)).records);
    }
    return records;
  }

  /** Rows are inserted in order, so generated ids ascend with them. The records come back in any order. */
  async insert(run: Run, write: Write): Promise<StoredRecord[]> {
    const { table, columns, rows } = write;
    const isMixed = rows.some((row) => row.includes(undefined));
    const defaults = isMixed ? await this.defaults(run, table) : undefined;
    return this.writeBatches(write, columns, (source, letters) => {
      const parameters = this.parameters();
      const values = columns.map((column, index) =>
        this.choice(index, letters[index], this.sent(column, index), '', `(${defaults?.get(column.name) ?? 'NULL'})`),
      );
      const into = `${this.name(table)} AS t (${columns.map(({ name }) => this.driver.escape(name)).join(', ')})`;
      const select = `SELECT ${values.join(', ')} FROM ${this.source(parameters, source)} ORDER BY k.n`;
      return run(`INSERT INTO ${into} ${select}${this.returning(write.returning)}`, parameters.values);
    });
  }

  async update(run: Run, write: Write): Promise<StoredRecord[]> {
    const { table, columns } = write;
    return this.writeBatches(write, [...table.primary, ...columns], (source, letters) => {
      const parameters = this.parameters();
      const sets = this.assignments(write, letters).map(
        ([column, value]) => `${this.driver.escape(column.name)} = ${value}`,
      );
      const from = `FROM ${this.source(parameters, source)} WHERE ${this.joins(table.primary)}`;
      return run(
        `UPDATE ${this.name(table)} AS t SET ${sets.join(', ')} ${from}${this.returning(write.returning)}`,
        parameters.values,
      );
    });
  }

  async delete(run: Run, table: Table, keys: Cell[][]): Promise<void> {
    for (const rows of this.batches(keys, table.primary.length)) {
      const parameters = this.parameters();
      await run(
        this.deleteSql(table, this.source(parameters, { table, columns: table.primary, rows })),
        parameters.values,
      );
    }
  }

  protected abstract deleteSql(table: Table, source: string): string;

  protected parameters(): Parameters {
    return new Parameters(false);
  }

  protected name({ metadata }: Table): string {
    return metadata.tablePath
      .split('.')
      .map((part) => this.driver.escape(part))
      .join('.');
  }

  protected field(column: Column, qualifier = 't.'): string {
    return qualifier + this.driver.escape(column.name);
  }

  protected keyList(table: Table): string {
    return table.primary.map((column) => this.field(column)).join(', ');
  }

  /** A batch's value, as it is assigned to its column. */
  protected sent(_column: Column, index: number): string {
    return `k.v${index}`;
  }

  protected equals(column: Column, value: string): string {
    return `${this.field(column)} = ${value}`;
  }

  protected joins(columns: readonly Column[]): string {
    return columns.map((column, index) => this.equals(column, this.sent(column, index))).join(' AND ');
  }

  /** A batch's value, compared as its column compares. */
  protected collated(_column: Column, value: string): string {
    return value;
  }

  protected selected({ alias, cellAlias }: Column, value: string): string {
    return alias === cellAlias
      ? `${value} AS ${alias}`
      : `${value} AS ${alias}, CAST(${value} AS TEXT) AS ${cellAlias}`;
  }

  protected selectList(columns: readonly Column[], qualifier = 't.'): string {
    const lists = getOrAdd(this.selectLists, columns, () => new Map<string, string>());
    return getOrAdd(lists, qualifier, () =>
      columns.map((column) => this.selected(column, this.field(column, qualifier))).join(', '),
    );
  }

  protected returning(columns: readonly Column[]): string {
    return columns.length ? ` RETURNING ${this.selectList(columns)}` : '';
  }

  protected assignments({ table, columns }: Write, letters: Set<string>[]): [Column, string][] {
    return columns.map((column, offset) => {
      const index = table.primary.length + offset;
      const auto = column.role === 'version' ? `COALESCE(${this.field(column)}, 0) + 1` : this.now;
      return [column, this.choice(index, letters[index], this.sent(column, index), auto, this.field(column))];
    });
  }

  /** `send` gets each batch, and the mask letters that occur in each column. */
  protected async writeBatches(
    { table, rows: all }: Write,
    columns: readonly Column[],
    send: (source: Source, letters: Set<string>[]) => Promise<Outcome>,
  ): Promise<StoredRecord[]> {
    let records: StoredRecord[] = [];
    for (const rows of this.batches(all, columns.length + 1)) {
      const letters = columns.map((_, index) => {
        const first = letterOf(rows[0][index]);
        const isUniform = rows.every((row) => letterOf(row[index]) === first);
        return new Set(isUniform ? [first] : rows.map((row) => letterOf(row[index])));
      });
      const masks = letters.some(({ size }) => size > 1) ? rows.map((row) => row.map(letterOf).join('')) : undefined;
      records = records.concat((await send({ table, columns, rows, masks }, letters)).records ?? []);
    }
    return records;
  }

  private choice(index: number, letters: Set<string>, value: string, auto: string, otherwise: string): string {
    const options = Object.entries({ v: value, a: auto, '-': otherwise }).filter(([letter]) => letters.has(letter));
    const [, last] = options.pop()!;
    if (!options.length) return last;
    const whens = options.map(([letter, sql]) => `WHEN '${letter}' THEN ${sql}`).join(' ');
    return `CASE substr(k.m, ${index + 1}, 1) ${whens} ELSE ${last} END`;
  }

  /** Rows are read, and so locked, in key order: two calls then never wait for each other in a circle. */
  private ending(parameters: Parameters, { entity, scope, lock }: Selection, terms: string[] = [], limit = ''): string {
    const { table } = entity;
    for (const [column, cell] of scope.equalities) {
      if (cell === null) terms.push(`${this.field(column)} IS NULL`);
      else terms.push(this.equals(column, '\0').replace(/\0/g, () => parameters.add(bound(column, cell))));
    }
    if (table.discriminator && entity.metadata !== table.metadata) {
      const types = entity.subtypes.map(({ metadata }) => parameters.add(metadata.discriminatorValue));
      terms.push(`${this.field(table.discriminator)} IN (${types.join(', ')})`);
    }
    for (const where of scope.conditions) terms.push(conditionSql(entity, where, parameters));
    const where = terms.length ? ` WHERE ${terms.join(' AND ')}` : '';
    return `${where} ORDER BY ${this.keyList(table)}${limit}${lock ? this.lockClause : ''}`;
  }
}
