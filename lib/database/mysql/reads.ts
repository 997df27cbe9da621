import { cellOf, type Key } from '../../metadata/cells';
import type { Cell, Column, StoredRecord, Table } from '../../metadata/types';
import { type KeyBatch, Reads } from '../reads';
import type { Found, Page, Parameters, Run, Selection } from '../statement';
import type { ValueBatch } from '../syntax';
import { comparedAs, isJson, literal, sortable } from './columns';
import { misreadConditions } from './misread';
import { LOCKS } from './server';
import type { MysqlSyntax } from './syntax';

/** MySQL sorts rows along with their JSON and shapes, and fails if one does not fit. It takes the memory only as it needs it. */
const SORTS_JSON = 'SELECT /*+ SET_VAR(sort_buffer_size = 256M) */';

const withRoomToSort = (sql: string, { columns }: Selection): string =>
  columns.some((column) => isJson(column) || column.codec.family === 'spatial')
    ? sql.replace('SELECT', SORTS_JSON)
    : sql;

function compareKeys(a: Key, b: Key): number {
  const at = a.findIndex((part, index) => cellOf(part) !== cellOf(b[index]));
  if (at < 0) return 0;
  return (cellOf(a[at]) ?? 0) < (cellOf(b[at]) ?? 0) ? -1 : 1;
}

export class MysqlReads extends Reads<MysqlSyntax> {
  protected readonly lockClauses = LOCKS;

  /** Rows are locked as the join reaches them, before any sort, so the keys are sent in order. */
  protected override async findEqual(run: Run, selection: Selection, keys: KeyBatch): Promise<Found[]> {
    const order = [...keys.rows.keys()];
    if (selection.lock) order.sort((a, b) => compareKeys(keys.rows[a], keys.rows[b]));
    const rows = order.map((index) => keys.rows[index]);
    const found = await super.findEqual(this.syntax.server.adapting(run, keys.table), selection, { ...keys, rows });
    for (const record of found) record.n = order[record.n];
    return found;
  }

  override scan(run: Run, selection: Selection, page?: Page): Promise<StoredRecord[]> {
    return super.scan(this.syntax.server.adapting(run, selection.entity.table), selection, page);
  }

  override deniedColumns(_run: Run, { columns }: Table, privilege: 'SELECT' | 'UPDATE'): Promise<Column[]> {
    return Promise.resolve(
      columns.filter((column) => privilege === 'SELECT' && this.syntax.server.unreadable.has(column)),
    );
  }

  override extremes(
    run: Run,
    table: Table,
    column: Column,
    columns: Column[],
    keys: Cell[][],
  ): Promise<StoredRecord[]> {
    return super.extremes(this.syntax.server.adapting(run, table), table, column, columns, keys);
  }

  protected override findSql(parameters: Parameters, batch: ValueBatch, selection: Selection): string {
    return withRoomToSort(super.findSql(parameters, batch, selection), selection);
  }

  protected override scanSql(parameters: Parameters, selection: Selection, page?: Page): string {
    return withRoomToSort(super.scanSql(parameters, selection, page), selection);
  }

  protected override pageOrder({ primary }: Table): string {
    return primary.map((column) => sortable(column, this.syntax.field(column))).join(', ');
  }

  /** `a > 1 OR a = 1 AND b > 2`, since MySQL would use no index for `(a, b) > (1, 2)`. */
  protected override after(parameters: Parameters, { primary }: Table, key: Key): string {
    const term = (at: number, operator: string): string => {
      const column = primary[at];
      return `${this.syntax.field(column)} ${operator} ${comparedAs(column, literal(parameters, column, key[at]))}`;
    };
    const alternatives = primary.map((_, last) =>
      Array.from({ length: last + 1 }, (__, at) => term(at, at < last ? '=' : '>')).join(' AND '),
    );
    return `(${alternatives.join(' OR ')})`;
  }

  protected misread(column: Column, cells: readonly Cell[]): string[] {
    return misreadConditions(column, this.syntax.field(column), cells);
  }
}
