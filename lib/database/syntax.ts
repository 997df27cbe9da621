import type { Driver } from 'typeorm';
import { isExact } from '../metadata/cells';
import type { Column } from '../metadata/column';
import type { Table } from '../metadata/table';
import { getOrAdd } from '../util/collections';
import { type Assignment, Parameters, type Run } from './statement';

/** A batch of values for a statement to join. */
export interface Source {
  readonly table: Table;
  readonly columns: readonly Column[];
  readonly rows: readonly (readonly Assignment[])[];
  /** Per row, a letter for each column: `v` has a value, `a` is `AUTO`, and `-` has neither. */
  readonly masks?: readonly string[];
}

/**
 * The pieces that statements are made of. Each statement joins its table, `t`, to a batch of values, `k`, so the number
 * of statements does not grow with the rows. A database overrides the pieces in which it differs.
 */
export abstract class Syntax {
  private readonly selectLists = new WeakMap<readonly Column[], Map<string, string>>();
  private readonly names = new WeakMap<Table, string>();

  constructor(protected readonly driver: Driver) {}

  /** A `FROM` item named `k`, with `n` counting from 1, the values as `v0`, `v1`, … and the masks as `m`. */
  protected abstract source(parameters: Parameters, source: Source): string;

  /** Splits rows where one statement could not carry them. */
  protected abstract batches<Row extends readonly unknown[]>(run: Run, rows: Row[]): Row[][] | Promise<Row[][]>;

  protected parameters(): Parameters {
    return new Parameters(false);
  }

  protected name(table: Table): string {
    return getOrAdd(this.names, table, () =>
      table.metadata.tablePath.replace(/[^.]+/g, (part) => this.driver.escape(part)),
    );
  }

  protected field(column: Column, qualifier = 't.'): string {
    return qualifier + this.driver.escape(column.name);
  }

  protected fields(columns: readonly Column[], qualifier = 't.'): string {
    return columns.map((column) => this.field(column, qualifier)).join(', ');
  }

  /** A batch's value, as it is assigned to its column. */
  protected sent(_column: Column, index: number): string {
    return `k.v${index}`;
  }

  protected equals(column: Column, value: string): string {
    return `${this.field(column)} = ${value}`;
  }

  /** `equals` allows for what a cell lacks, which an exact value must not. */
  protected comparison(column: Column, cell: Assignment, value: string): string {
    return isExact(cell) ? `${this.field(column)} = ${value}` : this.equals(column, value);
  }

  /** A batch's keys are all exact, or none is. */
  protected on({ rows: [key] }: Source, columns: readonly Column[]): string {
    return columns
      .map((column, index) => this.comparison(column, key?.[index], this.sent(column, index)))
      .join(' AND ');
  }

  /** The condition that joins a batch to its rows. */
  protected matches(_parameters: Parameters, source: Source, columns: readonly Column[]): string {
    return this.on(source, columns);
  }

  /** The table's rows that have the batch's keys. */
  protected joined(parameters: Parameters, source: Source, columns = source.columns): string {
    return `${this.source(parameters, source)} JOIN ${this.name(source.table)} AS t ON ${this.matches(parameters, source, columns)}`;
  }

  protected selected({ alias, cellAlias }: Column, value: string): string {
    return alias === cellAlias
      ? `${value} AS ${alias}`
      : `${value} AS ${alias}, CAST(${value} AS TEXT) AS ${cellAlias}`;
  }

  /** A stored value in a form that the driver leaves alone, and that the database reads back as the same. */
  protected abstract exactly(column: Column, value: string): string;

  protected selectList(columns: readonly Column[], qualifier = 't.'): string {
    const lists = getOrAdd(this.selectLists, columns, () => new Map<string, string>());
    const item = (column: Column): string => {
      const field = this.field(column, qualifier);
      const exact = column.exactAlias ? `, ${this.exactly(column, field)} AS ${column.exactAlias}` : '';
      return this.selected(column, field) + exact;
    };
    return getOrAdd(lists, qualifier, () => columns.map(item).join(', '));
  }
}
