import type { Driver } from 'typeorm';
import { isExact } from '../metadata/cells';
import type { Column, Table } from '../metadata/types';
import { getOrAdd } from '../util/collections';
import { type Assignment, bound, Parameters, type QueryReply, type Run } from './statement';

/** Rows of values for a statement to join its table to. */
export interface ValueBatch {
  readonly table: Table;
  readonly columns: readonly Column[];
  readonly rows: readonly (readonly Assignment[])[];
  /** Where rows assign different columns: for each row a mask such as `v-a`, for a value, none, and `AUTO`. */
  readonly masks?: readonly string[];
}

/**
 * The pieces that statements are made of. Each statement joins its table, `t`, to a batch of values, `k`, so the number
 * of statements does not grow with the rows. A database overrides those in which it differs.
 */
export abstract class Syntax {
  private readonly selectLists = new WeakMap<readonly Column[], Map<string, string>>();
  private readonly names = new WeakMap<Table, string>();

  constructor(readonly driver: Driver) {}

  /** A `FROM` item named `k`, with `n` counting from 1, the values as `v0`, `v1`, … and the masks as `m`. */
  abstract batchSql(parameters: Parameters, batch: ValueBatch): string;

  /** Splits rows where one statement could not carry them. */
  abstract split<Row extends readonly unknown[]>(run: Run, rows: Row[]): Row[][] | Promise<Row[][]>;

  /** Sends one statement for each batch, one after another. */
  async runEach<Row>(
    run: Run,
    batches: Row[][],
    sqlFor: (parameters: Parameters, rows: Row[]) => string,
  ): Promise<QueryReply[]> {
    const replies: QueryReply[] = [];
    for (const rows of batches) {
      const parameters = this.parameters();
      const sql = sqlFor(parameters, rows);
      replies.push(await run(sql, parameters.values, rows === batches.at(-1)));
    }
    return replies;
  }

  parameters(): Parameters {
    return new Parameters(false);
  }

  name(table: Table): string {
    return getOrAdd(this.names, table, () =>
      table.metadata.tablePath.replace(/[^.]+/g, (part) => this.driver.escape(part)),
    );
  }

  field(column: Column, qualifier = 't.'): string {
    return qualifier + this.driver.escape(column.name);
  }

  fields(columns: readonly Column[], qualifier = 't.'): string {
    return columns.map((column) => this.field(column, qualifier)).join(', ');
  }

  /** A batch's value, as it is assigned to its column. */
  batchValue(_column: Column, index: number): string {
    return `k.v${index}`;
  }

  /** A bound value, as its column takes it. */
  stored(_column: Column, value: string): string {
    return value;
  }

  /** The condition that a column holds a value that is read as this one. */
  equals(column: Column, value: string): string {
    return `${this.field(column)} = ${value}`;
  }

  /** `equals` also finds the stored values that round to a cell. An `Exact` value must find only itself. */
  private comparison(column: Column, cell: Assignment, value: string): string {
    return isExact(cell) ? `${this.field(column)} = ${value}` : this.equals(column, value);
  }

  /** The condition that each column holds the cell at its index. */
  hasKey(parameters: Parameters, columns: readonly Column[], cells: readonly Assignment[]): string {
    return columns.map((column, at) => this.holds(parameters, column, cells[at])).join(' AND ');
  }

  /** The condition that a column holds a cell. Each time that it names the value, it adds a parameter. */
  holds(parameters: Parameters, column: Column, cell: Assignment): string {
    return this.comparison(column, cell, '\0').replace(/\0/g, () => parameters.add(bound(column, cell)));
  }

  /** Compares each column with the batch's value. A batch's keys are all `Exact` or none is, so the first decides. */
  on({ rows: [key] }: ValueBatch, columns: readonly Column[]): string {
    return columns
      .map((column, index) => this.comparison(column, key?.[index], this.batchValue(column, index)))
      .join(' AND ');
  }

  /** The condition that joins a batch to its rows: `on`, and any hint for the planner. */
  matches(_parameters: Parameters, batch: ValueBatch, columns: readonly Column[]): string {
    return this.on(batch, columns);
  }

  /** The table's rows that have the batch's keys. */
  joined(parameters: Parameters, batch: ValueBatch, columns = batch.columns): string {
    return `${this.batchSql(parameters, batch)} JOIN ${this.name(batch.table)} AS t ON ${this.matches(parameters, batch, columns)}`;
  }

  /** The select list's items for a value, under the column's aliases. */
  selected({ alias, cellAlias }: Column, value: string): string {
    return alias === cellAlias
      ? `${value} AS ${alias}`
      : `${value} AS ${alias}, CAST(${value} AS TEXT) AS ${cellAlias}`;
  }

  /** A stored value in a form that the driver leaves alone, and that the database reads back as the same. */
  abstract exactForm(column: Column, value: string): string;

  selectList(columns: readonly Column[], qualifier = 't.'): string {
    const lists = getOrAdd(this.selectLists, columns, () => new Map<string, string>());
    const item = (column: Column): string => {
      const field = this.field(column, qualifier);
      const exact = column.exactAlias ? `, ${this.exactForm(column, field)} AS ${column.exactAlias}` : '';
      return this.selected(column, field) + exact;
    };
    return getOrAdd(lists, qualifier, () => columns.map(item).join(', '));
  }
}
