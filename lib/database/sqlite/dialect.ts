import { isExact, type Key } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import { chunked } from '../../util/collections';
import type { Cell } from '../../values/codec';
import { MISREAD_TEXT } from '../../values/key-codec';
import { Dialect } from '../dialect';
import { nearNumbers, rangeOf, withinDays } from '../misread';
import type { Write } from '../statement';
import {
  bound,
  type Failure,
  type FailureKind,
  type Found,
  type Parameters,
  type Run,
  type Selection,
} from '../statement';
import type { Source } from '../syntax';

/** SQLite takes 32,766, and a scope needs some. */
const MAX_PARAMETERS = 30_000;

const FAILURES: Record<string, FailureKind | undefined> = {
  UNIQUE: 'unique',
  'FOREIGN KEY': 'foreignKey',
  'NOT NULL': 'notNull',
  CHECK: 'check',
};

/** These types are text here, and others may have stored them in another spelling. */
const SPELLINGS: Partial<Record<Column['codec']['family'], (text: string) => string[]>> = {
  uuid: (text) => [text.toLowerCase(), text.toUpperCase()],
  timestamp: (text) => [text.replace('.000', ''), `${text.replace(' ', 'T')}Z`],
  time: (text) => [text.replace(/^(\d\d:\d\d):00$/, '$1')],
};

function spellingsOf(columns: readonly Column[], key: Key): Key[] {
  return columns.reduce<Key[]>(
    (keys, column, at) => {
      const spell = !isExact(key[at]) && SPELLINGS[column.codec.family];
      const text = bound(column, key[at]) as string;
      const cells = spell ? [...new Set([text, ...spell(text)])] : [key[at]];
      return keys.flatMap((start) => cells.map((cell) => [...start, cell]));
    },
    [[]],
  );
}

/** Sends a batch as a `VALUES` list. */
export class SqliteDialect extends Dialect {
  override readonly hasOneConnection = true;
  protected readonly lockClauses = { update: '', current: '' };

  classify({ message }: Record<string, unknown>): Failure | undefined {
    if (/database (table )?is locked/.test(String(message))) return { kind: 'serialization' };
    const [, name, detail] =
      /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/.exec(String(message)) ?? [];
    const kind = FAILURES[name];
    // An unnamed check is reported by its SQL.
    return kind && { kind, constraint: kind === 'check' && !/^\w+$/.test(detail) ? undefined : detail };
  }

  override showsOpenTransaction({ message }: Record<string, unknown>): boolean {
    return /within a transaction/.test(String(message));
  }

  /** Each spelling is a key of its own, because SQLite builds a missing index on the fly only for a plain `=`. */
  protected override async findEqual(
    run: Run,
    selection: Selection,
    columns: readonly Column[],
    keys: Key[],
  ): Promise<Found[]> {
    if (!columns.some(({ codec }) => codec.family in SPELLINGS)) return super.findEqual(run, selection, columns, keys);
    const spelled = keys.map((key) => spellingsOf(columns, key));
    const indexes = spelled.flatMap((own, index) => own.map(() => index));
    const found = await super.findEqual(run, selection, columns, spelled.flat());
    for (const record of found) record.n = indexes[record.n];
    return found;
  }

  protected override lookUp(parameters: Parameters, source: Source): string {
    const on = source.columns.map((column, index) => super.equals(column, this.sent(column, index))).join(' AND ');
    return `${this.source(parameters, source)} JOIN ${this.name(source.table)} AS t ON ${on}`;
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
    const { alias, cellAlias, codec } = column;
    if (codec.family === 'text' && codec.readsText) {
      // sql.js drops a leading byte order mark, and stops at a NUL.
      const isMisread = `unicode(${value}) = 65279 OR instr(CAST(${value} AS BLOB), x'00')`;
      return `${value} AS ${alias}, CASE WHEN ${isMisread} THEN '${MISREAD_TEXT}' ELSE ${value} END AS ${cellAlias}`;
    }
    return super.selected(column, column.metadata.type === 'jsonb' ? `json(${value})` : value);
  }

  /** As `SPELLINGS`, for scopes and for rows that are found by their primary key. */
  protected override equals(column: Column, value: string): string {
    const spellings: Partial<Record<Column['codec']['family'], string>> = {
      uuid: `lower(${value}), upper(${value})`,
      timestamp: `replace(${value}, '.000', ''), replace(${value}, ' ', 'T') || 'Z'`,
      time: `CASE WHEN ${value} LIKE '%:00' THEN substr(${value}, 1, 5) END`,
    };
    const others = spellings[column.codec.family];
    return others ? `${this.field(column)} IN (${value}, ${others})` : super.equals(column, value);
  }

  /** Values in other forms than those that `SPELLINGS` and TypeORM write. */
  protected misread(column: Column, cells: readonly Cell[]): string[] {
    const field = this.field(column);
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

  /** A driver rounds a large integer. A numeric column reads its text as the same number. */
  protected exactly({ codec }: Column, value: string): string {
    const isLarge = `typeof(${value}) = 'integer' AND ${value} NOT BETWEEN -9e15 AND 9e15`;
    return codec.family === 'decimal' ? `CASE WHEN ${isLarge} THEN CAST(${value} AS TEXT) ELSE ${value} END` : value;
  }

  protected override collated({ metadata }: Column, value: string): string {
    return metadata.collation ? `${value} COLLATE ${metadata.collation}` : value;
  }

  /** RETURNING does not know the table's alias. */
  protected override returning(parameters: Parameters, write: Pick<Write, 'returning' | 'probed'>): string {
    return super.returning(parameters, write, '');
  }

  /** Any trigger will do, as the database is the application's alone. */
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
  protected now(): string {
    return "strftime('%Y-%m-%d %H:%M:%f', 'now')";
  }

  protected batches<Row extends readonly unknown[]>(_run: Run, rows: Row[]): Row[][] {
    return chunked(rows, Math.floor(MAX_PARAMETERS / (rows[0]?.length || 1)));
  }

  protected deleteSql(parameters: Parameters, source: Source): string {
    const { table, columns } = source;
    const found = `SELECT ${this.fields(columns)} FROM ${this.joined(parameters, source)}`;
    return `DELETE FROM ${this.name(table)} WHERE (${this.fields(columns, '')}) IN (${found})`;
  }
}
