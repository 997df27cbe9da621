import type { Column, Table } from '../../metadata/types';
import type { Parameters, Run, Write, Written } from '../statement';
import type { ValueBatch } from '../syntax';
import { Writes } from '../writes';

export class SqliteWrites extends Writes {
  /** RETURNING does not know the table's alias. */
  protected override returning(parameters: Parameters, write: Write): string {
    return super.returning(parameters, write, '');
  }

  /** A trigger on any table counts, since the database belongs to this one application. */
  protected triggerProbe(): string {
    const triggers = ['sqlite_master', 'sqlite_temp_master'].map(
      (catalogue) => `EXISTS (SELECT 1 FROM ${catalogue} WHERE type = 'trigger')`,
    );
    return `(${triggers.join(' OR ')})`;
  }

  protected async defaults(run: Run, { metadata, columns }: Table): Promise<Map<Column, string>> {
    const [name, database] = metadata.tablePath.split('.').reverse();
    const { records } = await run('SELECT name, dflt_value FROM pragma_table_info(?, ?)', [name, database ?? 'main']);
    // Names are the same in any letter case.
    const byName = new Map(
      records.map((record) => [(record.name as string).toLowerCase(), record.dflt_value as string | null]),
    );
    return new Map(columns.map((column) => [column, byName.get(column.name.toLowerCase()) ?? 'NULL']));
  }

  /** `CURRENT_TIMESTAMP` has whole seconds. */
  protected now({ codec }: Column): string {
    return codec.family === 'date' ? "date('now')" : "strftime('%Y-%m-%d %H:%M:%f', 'now')";
  }

  protected deleteSql(parameters: Parameters, batch: ValueBatch): string {
    const { syntax } = this;
    const { table, columns } = batch;
    const found = `SELECT ${syntax.fields(columns)} FROM ${syntax.joined(parameters, batch)}`;
    return `DELETE FROM ${syntax.name(table)} WHERE (${syntax.fields(columns, '')}) IN (${found})`;
  }
}

/** TypeORM's runner for the `sqlite3` package fetches no rows for a statement that begins with `INSERT` or `UPDATE`. */
const fetchingRows =
  (run: Run): Run =>
  (sql, ...rest) =>
    run(sql.includes(' RETURNING ') ? ` ${sql}` : sql, ...rest);

export class Sqlite3Writes extends SqliteWrites {
  override insert(run: Run, write: Write): Promise<Written> {
    return super.insert(fetchingRows(run), write);
  }

  override update(run: Run, write: Write): Promise<Written> {
    return super.update(fetchingRows(run), write);
  }
}
