import type { Column } from '../model/column';
import type { Table } from '../model/table';
import { chunked } from '../util/collections';
import { Dialect, type Source } from './dialect';
import { bound, type Failure, type FailureKind, type Parameters, type Run } from './statement';

/** SQLite takes 32,766, and a scope needs some. */
const MAX_PARAMETERS = 30_000;

const FAILURES: Record<string, FailureKind | undefined> = {
  UNIQUE: 'unique',
  'FOREIGN KEY': 'foreignKey',
  'NOT NULL': 'notNull',
  CHECK: 'check',
};

/** Sends a batch as a `VALUES` list. */
export class SqliteDialect extends Dialect {
  // CURRENT_TIMESTAMP has whole seconds.
  protected readonly now = "strftime('%Y-%m-%d %H:%M:%f', 'now')";
  protected readonly lockClause = '';

  classify({ message }: Record<string, unknown>): Failure | undefined {
    if (/database (table )?is locked/.test(String(message))) return { kind: 'serialization' };
    const [, name, detail] =
      /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/.exec(String(message)) ?? [];
    const kind = FAILURES[name];
    // An unnamed check is reported by its SQL.
    return kind && { kind, constraint: kind === 'check' && !/^\w+$/.test(detail) ? undefined : detail };
  }

  protected source(parameters: Parameters, { columns, rows, masks }: Source): string {
    const tuples = rows.map((row, at) => {
      let tuple = String(at + 1);
      for (let index = 0; index < columns.length; index++) {
        tuple += `, ${parameters.add(bound(columns[index], row[index]))}`;
      }
      return masks ? `(${tuple}, '${masks[at]}')` : `(${tuple})`;
    });
    const names = ['n', ...columns.map((_, index) => `v${index}`), ...(masks ? ['m'] : [])];
    return `(SELECT ${names.map((name, index) => `column${index + 1} AS ${name}`).join(', ')} FROM (VALUES ${tuples.join(', ')})) AS k`;
  }

  protected override sent(column: Column, index: number): string {
    return column.metadata.type === 'jsonb' ? `jsonb(k.v${index})` : `k.v${index}`;
  }

  protected override selected(column: Column, value: string): string {
    return super.selected(column, column.metadata.type === 'jsonb' ? `json(${value})` : value);
  }

  /** These types are text here, and others may have stored them in another spelling. */
  protected override equals(column: Column, value: string): string {
    const spellings: Partial<Record<Column['codec']['family'], string>> = {
      uuid: `lower(${value}), upper(${value})`,
      timestamp: `replace(${value}, '.000', ''), replace(${value}, ' ', 'T') || 'Z'`,
      time: `CASE WHEN ${value} LIKE '%:00' THEN substr(${value}, 1, 5) END`,
    };
    const others = spellings[column.codec.family];
    return others ? `${this.field(column)} IN (${value}, ${others})` : super.equals(column, value);
  }

  protected override collated({ metadata }: Column, value: string): string {
    return metadata.collation ? `${value} COLLATE ${metadata.collation}` : value;
  }

  protected override returning(columns: readonly Column[]): string {
    // RETURNING does not know the table's alias.
    return columns.length ? ` RETURNING ${this.selectList(columns, '')}` : '';
  }

  protected async defaults(run: Run, { metadata }: Table): Promise<Map<string, string>> {
    const [name, database] = metadata.tablePath.split('.').reverse();
    const { records } = await run('SELECT name, dflt_value FROM pragma_table_info(?, ?)', [name, database ?? 'main']);
    return new Map(records.map((record) => [record.name as string, (record.dflt_value ?? 'NULL') as string]));
  }

  protected batches<Row extends readonly unknown[]>(rows: Row[], width: number): Row[][] {
    return chunked(rows, Math.floor(MAX_PARAMETERS / width));
  }

  protected deleteSql(table: Table, source: string): string {
    const names = table.primary.map((column) => this.field(column, '')).join(', ');
    const found = `SELECT ${this.keyList(table)} FROM ${source} JOIN ${this.name(table)} AS t ON ${this.joins(table.primary)}`;
    return `DELETE FROM ${this.name(table)} WHERE (${names}) IN (${found})`;
  }
}
