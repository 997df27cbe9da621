import type { Exact, Key, KeyId, StoredRecord } from '../metadata/cells';
import { exactId, isExact, keyId, readCell } from '../metadata/cells';
import type { Cell, Column, Table } from '../metadata/types';
import { append } from '../util/collections';
import { roughCollationKey } from '../values/text';
import { conditionSql } from './scope-sql';
import type { Found, Linked, Lock, Page, PageRead, Parameters, Run, Selection } from './statement';
import { bound, notLast } from './statement';
import type { Syntax, ValueBatch } from './syntax';

/** The most values in an `IN` list that only narrows a search. */
const MAX_LISTED = 500;

/** The keys to look for in some columns of a table. */
export type KeyBatch = Omit<ValueBatch, 'rows'> & { readonly rows: Key[] };

/** A stored key that is read as one of the keys looked for, after that one's index. */
type Misread = [index: number, key: Key];

/** The statements that read. */
export abstract class Reads<Sql extends Syntax = Syntax> {
  protected abstract readonly lockClauses: Record<Lock, string>;
  /** Selects `snapshot`: whether the transaction sees only what was committed before it began. */
  protected readonly snapshotProbe: string = '';
  /** Selects `n`, the number of the key that found a row. */
  protected readonly keyNumber: string = 'k.n';

  constructor(protected readonly syntax: Sql) {}

  /** The rows that have one of the keys, or a key that is read as one, with that key's index as `n`. No key has a NULL. */
  async find(run: Run, selection: Selection, columns: readonly Column[], keys: Key[]): Promise<Found[]> {
    const { table } = selection.entity;
    let others: Found[] = [];
    for (const group of await this.misreadKeys(run, { table, columns, rows: keys })) {
      const found = await this.findEqual(notLast(run), selection, {
        table,
        columns,
        rows: group.map(([, key]) => key),
      });
      others = others.concat(found.map((record) => ({ ...record, n: group[record.n][0] })));
    }
    const found = await this.findEqual(run, selection, { table, columns, rows: keys });
    if (!others.length) return found;
    const idOf = (record: Found): string => `${record.n} ${exactId(table.primary, record)}`;
    return [...new Map([...found, ...others].map((record) => [idOf(record), record])).values()];
  }

  protected async findEqual(run: Run, selection: Selection, keys: KeyBatch): Promise<Found[]> {
    const batches = await this.syntax.split(run, keys.rows);
    const replies = await this.syntax.runEach(run, batches, (parameters, rows) =>
      this.findSql(parameters, { ...keys, rows }, selection),
    );
    let found: Found[] = [];
    let start = 0;
    for (const [at, reply] of replies.entries()) {
      // Each statement numbers its own keys, from 1.
      const records = reply.records as Found[];
      for (const record of records) record.n = start + Number(record.n) - 1;
      found = found.concat(records);
      start += batches[at].length;
    }
    return found;
  }

  /** Finds linked rows without reading the links first. Only for a database with a `Pipeline`, where that saves a wait. */
  findLinked?(run: Run, selection: Selection, linked: Linked): Promise<StoredRecord[]>;

  /** The rows in scope, in key order. */
  async scan(run: Run, selection: Selection, page?: Page): Promise<StoredRecord[]> {
    const parameters = this.syntax.parameters();
    return (await run(this.scanSql(parameters, selection, page), parameters.values)).records;
  }

  /** One page of the rows in scope, as a list of cells for each column. */
  async page(run: Run, selection: Selection, page: Page): Promise<PageRead> {
    const records = await this.scan(run, selection, page);
    return { cellsOf: (column) => records.map((record) => readCell(column, record) ?? null), records };
  }

  /** For each text, the index of the first that the column finds equal to it. */
  async firstEqual(run: Run, table: Table, column: Column, texts: string[]): Promise<number[]> {
    const { syntax } = this;
    const first = [...texts.keys()];
    // Only texts in one statement can be compared. So similar ones are sorted together, and a statement repeats up to
    // 100 from the end of the one before, if they are similar to its first.
    const rough = texts.map(roughCollationKey);
    const sorted = first.toSorted((a, b) => Number(rough[a] > rough[b]) - Number(rough[a] < rough[b]));
    const rowsOf = (indexes: number[]): string[][] => indexes.map((index) => [texts[index]]);
    let start = 0;
    for (const batch of await syntax.split(run, rowsOf(sorted))) {
      let low = start;
      while (low > 0 && start - low < 100 && rough[sorted[low - 1]] === rough[sorted[start]]) low--;
      start += batch.length;
      const indexes = sorted.slice(low, start).sort((a, b) => a - b);
      const parameters = syntax.parameters();
      const from = syntax.batchSql(parameters, { table, columns: [column], rows: rowsOf(indexes) });
      const sql = `SELECT k.n, MIN(k.n) OVER (PARTITION BY ${this.collated(column, 'k.v0')}) AS f FROM ${from}`;
      for (const { n, f } of (await run(sql, parameters.values)).records) {
        first[indexes[Number(n) - 1]] = indexes[Number(f) - 1];
      }
    }
    return first.map((index) => first[index]);
  }

  /** Records with a column's least and greatest value, among the rows that share one of the keys. */
  async extremes(run: Run, table: Table, column: Column, columns: Column[], keys: Cell[][]): Promise<StoredRecord[]> {
    const { syntax } = this;
    const records: StoredRecord[] = [];
    for (const rows of columns.length ? await syntax.split(run, keys) : [[]]) {
      for (const end of ['MIN', 'MAX']) {
        const parameters = syntax.parameters();
        const from = columns.length
          ? syntax.joined(parameters, { table, columns, rows })
          : `${syntax.name(table)} AS t`;
        const sql = `SELECT ${syntax.selected(column, `${end}(${syntax.field(column)})`)} FROM ${from}`;
        records.push(...(await run(sql, parameters.values)).records);
      }
    }
    return records;
  }

  /** The columns that the table itself says are NOT NULL, where the database is asked. */
  requiredColumns(_run: Run, _table: Table): Promise<Column[]> {
    return Promise.resolve([]);
  }

  /** The columns on which the current role is known to lack a privilege. */
  deniedColumns(_run: Run, _table: Table, _privilege: 'SELECT' | 'UPDATE'): Promise<Column[]> {
    return Promise.resolve([]);
  }

  /** Each text as the database would print it, for a column whose codec has a `canonicalType`. */
  canonicalize(_run: Run, _column: Column, texts: string[]): Promise<string[]> {
    return Promise.resolve(texts);
  }

  protected findSql(parameters: Parameters, batch: ValueBatch, selection: Selection): string {
    const from = this.lookUp(parameters, batch, selection);
    return `SELECT ${this.keyNumber}, ${this.selection(selection)} FROM ${from}${this.ending(parameters, selection)}`;
  }

  protected scanSql(parameters: Parameters, selection: Selection, page?: Page, terms: string[] = []): string {
    const { table } = selection.entity;
    if (page?.after) terms.push(this.after(parameters, table, page.after));
    const ending = this.ending(parameters, selection, terms, page);
    return `SELECT ${this.selection(selection)} FROM ${this.syntax.name(table)} AS t${ending}`;
  }

  /** The `FROM` clause of `findSql`. */
  protected lookUp(parameters: Parameters, batch: ValueBatch, _selection: Selection): string {
    return this.syntax.joined(parameters, batch);
  }

  /** Conditions for the stored values that are read as one of these cells, but that `equals` misses. See `misread.ts`. */
  protected abstract misread(column: Column, cells: readonly Cell[]): string[];

  /** The stored keys that are misread as one of these. In each group the same columns have `Exact` values. */
  private async misreadKeys(run: Run, sought: KeyBatch): Promise<Misread[][]> {
    const { columns, rows: keys } = sought;
    let groups: Misread[][] | undefined;
    for (const [at, column] of columns.entries()) {
      if (!column.mayBeRounded || !keys.length || isExact(keys[0][at])) continue;
      const values = await this.misreadValues(run, sought, at);
      if (!values.size) continue;
      const withValues = ([index, key]: Misread): Misread[] =>
        (values.get(keyId([column], [key[at] as Cell])) ?? []).map((value) => [index, key.with(at, value)]);
      groups ??= [[...keys.entries()]];
      groups = groups.concat(groups.map((group) => group.flatMap(withValues)));
    }
    return groups?.slice(1).filter(({ length }) => length) ?? [];
  }

  /** The misread values in the column at index `at`, by the cell that they are read as. */
  private async misreadValues(run: Run, { table, columns, rows }: KeyBatch, at: number): Promise<Map<KeyId, Exact[]>> {
    const { syntax } = this;
    const column = columns[at];
    const values = new Map<KeyId, Exact[]>();
    const sought = rows.map((key) => key[at] as Cell);
    const conditions = this.misread(column, sought);
    if (!conditions.length) return values;
    const parameters = syntax.parameters();
    const terms = [`(${conditions.join(' OR ')})`];
    // An index that starts with the key's other columns is of use only if they are given.
    columns.forEach((other, place) => {
      const cells = [...new Set(rows.map((key) => key[place]))];
      if (!other.codec.isFoundByList || cells.length > MAX_LISTED) return;
      terms.push(`${syntax.field(other)} IN (${cells.map((cell) => parameters.add(bound(other, cell))).join(', ')})`);
    });
    const field = syntax.field(column);
    const sql = `SELECT DISTINCT ${syntax.selected(column, field)}, ${syntax.exactForm(column, field)} AS x FROM ${syntax.name(table)} AS t WHERE ${terms.join(' AND ')}`;
    for (const record of (await run(sql, parameters.values)).records) {
      const cell = readCell(column, record) ?? null;
      append(values, keyId([column], [cell]), { exact: record.x, cell });
    }
    return values;
  }

  /** A batch's value, compared as its column compares. */
  protected collated(_column: Column, value: string): string {
    return value;
  }

  /** The order of pages, which `after` must agree with. */
  protected pageOrder({ primary }: Table): string {
    return this.syntax.fields(primary);
  }

  /** The condition for the rows that come after a key. */
  protected after(parameters: Parameters, { primary }: Table, key: Key): string {
    return `(${this.syntax.fields(primary)}) > (${key.map((cell, at) => parameters.add(bound(primary[at], cell))).join(', ')})`;
  }

  protected selection({ columns, probesSnapshot }: Selection): string {
    return this.syntax.selectList(columns) + (probesSnapshot ? this.snapshotProbe : '');
  }

  /** A read from its `WHERE` on. Rows are read, and so locked, in key order, so that two calls do not deadlock. */
  protected ending(parameters: Parameters, selection: Selection, terms: string[] = [], page?: Page): string {
    const { syntax } = this;
    const { entity, scope, lock, limit } = selection;
    const { table } = entity;
    for (const [column, cell] of scope.equalities) {
      if (cell === null) terms.push(`${syntax.field(column)} IS NULL`);
      else terms.push(syntax.holds(parameters, column, cell));
    }
    if (table.discriminator && entity.isSubclass) {
      const types = entity.subtypes.map(({ metadata }) => parameters.add(metadata.discriminatorValue));
      terms.push(`${syntax.field(table.discriminator)} IN (${types.join(', ')})`);
    }
    for (const where of scope.conditions) terms.push(conditionSql(entity, where, parameters));
    const where = terms.length ? ` WHERE ${terms.join(' AND ')}` : '';
    const locking = lock ? this.lockClauses[lock] : '';
    if (page) return `${where} ORDER BY ${this.pageOrder(table)} LIMIT ${page.size}${locking}`;
    return `${where} ORDER BY ${syntax.fields(table.primary)}${limit ? ` LIMIT ${limit}` : ''}${locking}`;
  }
}
