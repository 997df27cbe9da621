import { type Key, readCell, type StoredRecord } from '../model/cells';
import type { Column } from '../model/column';
import type { Table } from '../model/table';
import { lookOf } from '../values/text';
import type { Cell } from '../values/codec';
import { conditionSql } from './scope-sql';
import {
  type Assignment,
  bound,
  type Found,
  type Linked,
  type Lock,
  type Page,
  type PageRead,
  type Parameters,
  type Run,
  type Selection,
} from './statement';
import { type Source, Syntax } from './syntax';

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

  /** The rows that have one of the keys, each with its key's index as `n`. No key holds a NULL. */
  async find(run: Run, selection: Selection, columns: readonly Column[], keys: Key[]): Promise<Found[]> {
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
  spell(_run: Run, _column: Column, texts: string[]): Promise<string[]> {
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
