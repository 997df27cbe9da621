import { isExact, type Key } from '../../metadata/cells';
import type { Column, Table } from '../../metadata/types';
import { chunked } from '../../util/collections';
import type { Cell, Family } from '../../values/codec';
import { MISREAD_TEXT } from '../../values/key-codec';
import { nearNumbers, rangeOf, withinDays } from '../misread';
import { type KeyBatch, Reads } from '../reads';
import { bound, type Found, type Parameters, type Run, type Selection, type Write, type Written } from '../statement';
import { Syntax, type ValueBatch } from '../syntax';
import { Writes } from '../writes';

/** SQLite takes 32,766, and a scope needs some. */
const MAX_PARAMETERS = 30_000;

/** These types are text here, which other programs may have written in another form, such as `09:30` for `09:30:00`. */
const OTHER_FORMS: Partial<Record<Family, (text: string) => string[]>> = {
  uuid: (text) => [text.toLowerCase(), text.toUpperCase()],
  timestamp: (text) => [text.replace('.000', ''), `${text.replace(' ', 'T')}Z`],
  time: (text) => [text.replace(/^(\d\d:\d\d):00$/, '$1')],
};

function formsOf(columns: readonly Column[], key: Key): Key[] {
  let keys: Key[] = [[]];
  for (const [at, column] of columns.entries()) {
    const others = !isExact(key[at]) && OTHER_FORMS[column.codec.family];
    const text = bound(column, key[at]) as string;
    const cells = others ? [...new Set([text, ...others(text)])] : [key[at]];
    keys = keys.flatMap((start) => cells.map((cell) => [...start, cell]));
  }
  return keys;
}

/** Sends a batch as a `VALUES` list. */
export class SqliteSyntax extends Syntax {
  batchSql(parameters: Parameters, { columns, rows, masks }: ValueBatch): string {
    const tuples = rows.map((row, at) => {
      const values = columns.map((column, index) => parameters.add(bound(column, row[index])));
      return `(${at + 1}, ${values.join(', ')}${masks ? `, '${masks[at]}'` : ''})`;
    });
    const names = ['n', ...columns.map((_, index) => `v${index}`), ...(masks ? ['m'] : [])];
    return `(SELECT ${names.map((name, index) => `column${index + 1} AS ${name}`).join(', ')} FROM (VALUES ${tuples.join(', ')})) AS k`;
  }

  split<Row extends readonly unknown[]>(_run: Run, rows: Row[]): Row[][] {
    return chunked(rows, Math.floor(MAX_PARAMETERS / (rows[0]?.length || 1)));
  }

  override batchValue(column: Column, index: number): string {
    return column.metadata.type === 'jsonb' ? `jsonb(k.v${index})` : `k.v${index}`;
  }

  override selected(column: Column, value: string): string {
    const { alias, cellAlias, codec } = column;
    if (codec.isText && codec.readsText) {
      // sql.js drops a leading byte order mark, and stops at a NUL.
      const isMisread = `unicode(${value}) = 65279 OR instr(CAST(${value} AS BLOB), x'00')`;
      return `${value} AS ${alias}, CASE WHEN ${isMisread} THEN '${MISREAD_TEXT}' ELSE ${value} END AS ${cellAlias}`;
    }
    return super.selected(column, column.metadata.type === 'jsonb' ? `json(${value})` : value);
  }

  /** `OTHER_FORMS` in SQL, for scopes and for rows that are found by their primary key. */
  override equals(column: Column, value: string): string {
    const forms: Partial<Record<Family, string>> = {
      uuid: `lower(${value}), upper(${value})`,
      timestamp: `replace(${value}, '.000', ''), replace(${value}, ' ', 'T') || 'Z'`,
      time: `CASE WHEN ${value} LIKE '%:00' THEN substr(${value}, 1, 5) END`,
    };
    const others = forms[column.codec.family];
    return others ? `${this.field(column)} IN (${value}, ${others})` : super.equals(column, value);
  }

  /** A driver rounds a large integer. A numeric column reads its text as the same number. */
  exactForm({ codec }: Column, value: string): string {
    const isLarge = `typeof(${value}) = 'integer' AND ${value} NOT BETWEEN -9e15 AND 9e15`;
    return codec.family === 'decimal' ? `CASE WHEN ${isLarge} THEN CAST(${value} AS TEXT) ELSE ${value} END` : value;
  }
}

export class SqliteReads extends Reads {
  protected readonly lockClauses = { update: '', current: '' };

  /** Each form of a key is a key of its own, because SQLite builds a missing index on the fly only for a plain `=`. */
  protected override async findEqual(run: Run, selection: Selection, keys: KeyBatch): Promise<Found[]> {
    if (!keys.columns.some(({ codec }) => codec.family in OTHER_FORMS)) return super.findEqual(run, selection, keys);
    const forms = keys.rows.map((key) => formsOf(keys.columns, key));
    const indexes = forms.flatMap((own, index) => own.map(() => index));
    const found = await super.findEqual(run, selection, { ...keys, rows: forms.flat() });
    for (const record of found) record.n = indexes[record.n];
    return found;
  }

  protected override lookUp(parameters: Parameters, batch: ValueBatch): string {
    const { syntax } = this;
    const on = batch.columns
      .map((column, index) => `${syntax.field(column)} = ${syntax.batchValue(column, index)}`)
      .join(' AND ');
    return `${syntax.batchSql(parameters, batch)} JOIN ${syntax.name(batch.table)} AS t ON ${on}`;
  }

  /** Values in other forms than those that `OTHER_FORMS` and TypeORM write. */
  protected misread(column: Column, cells: readonly Cell[]): string[] {
    const field = this.syntax.field(column);
    const unlike = (...forms: string[]): string => forms.map((form) => `${field} NOT GLOB '${form}'`).join(' AND ');
    if (column.codec.family === 'time') return [unlike('??:??:??', '??:??')];
    if (column.codec.family === 'decimal') {
      return [
        `${nearNumbers(field, cells)} AND (${field} <> round(${field}, ${column.metadata.scale ?? 30}) OR abs(${field}) > 9e15)`,
      ];
    }
    const forms = unlike('????-??-?? ??:??:??', '????-??-?? ??:??:??.[0-9][0-9][0-9]', '????-??-??T??:??:??.???Z');
    return [`${withinDays(field, cells)} AND ${forms}`, `${field} BETWEEN ${rangeOf(cells).join(' AND ')}`];
  }

  protected override collated({ metadata }: Column, value: string): string {
    return metadata.collation ? `${value} COLLATE ${metadata.collation}` : value;
  }
}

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
