import type { Exact, KeyId } from '../metadata/cells';
import { exactId, isExact, type Key, keyId, readCell, type StoredRecord } from '../metadata/cells';
import type { Column } from '../metadata/column';
import type { Table } from '../metadata/table';
import { append } from '../util/collections';
import type { Cell } from '../values/codec';
import { lookOf } from '../values/text';
import { conditionSql } from './scope-sql';
import {
  type Assignment,
  bound,
  type Found,
  type Linked,
  type Lock,
  notLast,
  type Page,
  type PageRead,
  type Parameters,
  type Run,
  type Selection,
} from './statement';
import { type Source, Syntax } from './syntax';

/** The most values in an `IN` list that only narrows a search. */
const MAX_LISTED = 500;

const isPlainlyCompared = ({ codec }: Column): boolean => ['integer', 'bigint', 'text', 'enum'].includes(codec.family);

function renumber(records: readonly Found[], by: number): void {
  records.forEach((record) => (record.n = Number(record.n) + by));
}

/** The statements that read. */
export abstract class Reads extends Syntax {
  protected abstract readonly lockClauses: Record<Lock, string>;
  /** Selects `snapshot`: whether the transaction sees only what was committed before it began. */
  protected readonly snapshotProbe: string = '';
  /** Selects `n`. */
  protected readonly keyNumber: string = 'k.n';

  /**
   * The rows that have one of the keys, or a key that is read as one, each with that key's index as `n`. No key holds a NULL.
   */
  async find(run: Run, selection: Selection, columns: readonly Column[], keys: Key[]): Promise<Found[]> {
    const { table } = selection.entity;
    let others: Found[] = [];
    for (const group of await this.misreadKeys(run, table, columns, keys)) {
      const found = await this.findEqual(
        notLast(run),
        selection,
        columns,
        group.map(([, key]) => key),
      );
      others = others.concat(found.map((record) => ({ ...record, n: group[record.n][0] })));
    }
    const found = await this.findEqual(run, selection, columns, keys);
    if (!others.length) return found;
    return [
      ...new Map(
        [...found, ...others].map((record) => [`${record.n} ${exactId(table.primary, record)}`, record]),
      ).values(),
    ];
  }

  protected async findEqual(run: Run, selection: Selection, columns: readonly Column[], keys: Key[]): Promise<Found[]> {
    const { table } = selection.entity;
    let found: Found[] = [];
    let start = -1;
    const batches = await this.batches(run, keys);
    for (const rows of batches) {
      const parameters = this.parameters();
      const sql = this.findSql(parameters, { table, columns, rows }, selection);
      const records = (await run(sql, parameters.values, rows === batches.at(-1))).records as Found[];
      renumber(records, start);
      found = found.length ? found.concat(records) : records;
      start += rows.length;
    }
    return found;
  }

  /** Only where statements can share a round trip, and so need not wait for the links to be read. */
  findLinked?(run: Run, selection: Selection, linked: Linked): Promise<StoredRecord[]>;

  /** The rows in scope, in key order. */
  async scan(run: Run, selection: Selection, page?: Page): Promise<StoredRecord[]> {
    const parameters = this.parameters();
    return (await run(this.scanSql(parameters, selection, page), parameters.values)).records;
  }

  /** Some of the rows in scope, by column. */
  async page(run: Run, selection: Selection, page: Page): Promise<PageRead> {
    const records = await this.scan(run, selection, page);
    return { cellsOf: (column) => records.map((record) => readCell(column, record) ?? null), records };
  }

  /** For each text, the index of the first that the column finds equal to it. */
  async firstEqual(run: Run, table: Table, column: Column, texts: string[]): Promise<number[]> {
    const first = [...texts.keys()];
    // Texts that are split between statements cannot be compared, so those that look alike are kept together.
    const looks = texts.map(lookOf);
    const sorted = first.toSorted((a, b) => Number(looks[a] > looks[b]) - Number(looks[a] < looks[b]));
    let start = 0;
    for (const batch of await this.batches(
      run,
      sorted.map((index) => [texts[index]]),
    )) {
      let from = start;
      while (from > 0 && start - from < 100 && looks[sorted[from - 1]] === looks[sorted[start]]) from--;
      const indexes = sorted.slice(from, (start += batch.length)).sort((a, b) => a - b);
      const parameters = this.parameters();
      const source = this.source(parameters, {
        table,
        columns: [column],
        rows: indexes.map((index) => [texts[index]]),
      });
      const sql = `SELECT k.n, MIN(k.n) OVER (PARTITION BY ${this.collated(column, 'k.v0')}) AS f FROM ${source}`;
      for (const { n, f } of (await run(sql, parameters.values)).records) {
        first[indexes[Number(n) - 1]] = indexes[Number(f) - 1];
      }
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
    for (const rows of columns.length ? await this.batches(run, keys) : [[]]) {
      for (const end of ['MIN', 'MAX']) {
        const parameters = this.parameters();
        const from = columns.length ? this.joined(parameters, { table, columns, rows }) : `${this.name(table)} AS t`;
        const sql = `SELECT ${this.selected(column, `${end}(${this.field(column)})`)} FROM ${from}`;
        records.push(...(await run(sql, parameters.values)).records);
      }
    }
    return records;
  }

  /** The database's own spelling of values of a type that only it can read. */
  canonicalize(_run: Run, _column: Column, texts: string[]): Promise<string[]> {
    return Promise.resolve(texts);
  }

  protected findSql(parameters: Parameters, source: Source, selection: Selection): string {
    const from = this.lookUp(parameters, source, selection);
    return `SELECT ${this.keyNumber}, ${this.selection(selection)} FROM ${from}${this.ending(parameters, selection)}`;
  }

  protected scanSql(parameters: Parameters, selection: Selection, page?: Page, terms: string[] = []): string {
    const { table } = selection.entity;
    if (page?.after) terms.push(this.after(parameters, table, page.after));
    const ending = this.ending(parameters, selection, terms, page);
    return `SELECT ${this.selection(selection)} FROM ${this.name(table)} AS t${ending}`;
  }

  protected lookUp(parameters: Parameters, source: Source, _selection: Selection): string {
    return this.joined(parameters, source);
  }

  /** Conditions, any of which holds for a stored value that is read as one of these cells though `equals` does not find it. */
  protected abstract misread(column: Column, cells: readonly Cell[]): string[];

  /** The stored keys that are misread as one of these, each with that one's index. They are grouped by which parts are exact. */
  private async misreadKeys(
    run: Run,
    table: Table,
    columns: readonly Column[],
    keys: readonly Key[],
  ): Promise<[number, Key][][]> {
    let groups: [number, Key][][] | undefined;
    for (const [at, column] of columns.entries()) {
      if (!column.mayBeRounded || !keys.length || isExact(keys[0][at])) continue;
      const values = await this.misreadValues(run, table, columns, keys, at);
      if (!values.size) continue;
      const withValues = ([index, key]: [number, Key]): [number, Key][] =>
        (values.get(keyId([column], [key[at] as Cell])) ?? []).map((value) => [index, key.with(at, value)]);
      groups ??= [[...keys.entries()]];
      groups = groups.concat(groups.map((group) => group.flatMap(withValues)));
    }
    return groups?.slice(1).filter(({ length }) => length) ?? [];
  }

  /** For one of the keys' columns, by the cell that they are read as. */
  private async misreadValues(
    run: Run,
    table: Table,
    columns: readonly Column[],
    keys: readonly Key[],
    at: number,
  ): Promise<Map<KeyId, Exact[]>> {
    const column = columns[at];
    const values = new Map<KeyId, Exact[]>();
    const conditions = this.misread(
      column,
      keys.map((key) => key[at] as Cell),
    );
    if (!conditions.length) return values;
    const parameters = this.parameters();
    const terms = [`(${conditions.join(' OR ')})`];
    // An index that starts with the key's other columns is of use only if they are given.
    columns.forEach((other, place) => {
      const cells = [...new Set(keys.map((key) => key[place]))];
      if (!isPlainlyCompared(other) || cells.length > MAX_LISTED) return;
      terms.push(`${this.field(other)} IN (${cells.map((cell) => parameters.add(bound(other, cell))).join(', ')})`);
    });
    const field = this.field(column);
    const sql = `SELECT DISTINCT ${this.selected(column, field)}, ${this.exactly(column, field)} AS x FROM ${this.name(table)} AS t WHERE ${terms.join(' AND ')}`;
    for (const record of (await run(sql, parameters.values)).records) {
      const cell = readCell(column, record)!;
      append(values, keyId([column], [cell]), { exact: record.x, cell });
    }
    return values;
  }

  /** A batch's value, compared as its column compares. */
  protected collated(_column: Column, value: string): string {
    return value;
  }

  /** The order that `after` goes by. */
  protected pageOrder({ primary }: Table): string {
    return this.fields(primary);
  }

  protected after(parameters: Parameters, { primary }: Table, key: Key): string {
    return `(${this.fields(primary)}) > (${key.map((cell, at) => parameters.add(bound(primary[at], cell))).join(', ')})`;
  }

  /** The condition for the row whose columns hold the first of these cells. */
  protected hasKey(parameters: Parameters, columns: readonly Column[], cells: readonly Assignment[]): string {
    return columns.map((column, at) => this.holds(parameters, column, cells[at])).join(' AND ');
  }

  /** A comparison may name its value more than once, and each `?` needs a parameter of its own. */
  private holds(parameters: Parameters, column: Column, cell: Assignment): string {
    return this.comparison(column, cell, '\0').replace(/\0/g, () => parameters.add(bound(column, cell)));
  }

  protected selection({ columns, probesSnapshot }: Selection): string {
    return this.selectList(columns) + (probesSnapshot ? this.snapshotProbe : '');
  }

  /** Rows are read, and so locked, in key order: two calls then never wait for each other in a circle. */
  protected ending(parameters: Parameters, selection: Selection, terms: string[] = [], page?: Page): string {
    const { entity, scope, lock, inAnyOrder } = selection;
    const { table } = entity;
    for (const [column, cell] of scope.equalities) {
      if (cell === null) terms.push(`${this.field(column)} IS NULL`);
      else terms.push(this.holds(parameters, column, cell));
    }
    if (table.discriminator && entity.metadata !== table.metadata) {
      const types = entity.subtypes.map(({ metadata }) => parameters.add(metadata.discriminatorValue));
      terms.push(`${this.field(table.discriminator)} IN (${types.join(', ')})`);
    }
    for (const where of scope.conditions) terms.push(conditionSql(entity, where, parameters));
    const where = terms.length ? ` WHERE ${terms.join(' AND ')}` : '';
    const locking = lock ? this.lockClauses[lock] : '';
    if (page) return `${where} ORDER BY ${this.pageOrder(table)} LIMIT ${page.size}${locking}`;
    return inAnyOrder && !locking ? where : `${where} ORDER BY ${this.fields(table.primary)}${locking}`;
  }
}
