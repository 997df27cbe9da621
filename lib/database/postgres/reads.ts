import type { Cell, Column, Key, StoredRecord, Table } from '../../metadata/types';
import type { Properties } from '../../util/objects';
import { bytesOf } from '../../util/sizes';
import { inSkippedHours } from '../misread';
import { Reads } from '../reads';
import type { Found, Linked, Page, PageRead, Parameters, Run, Selection } from '../statement';
import { bound, notLast, StartAgain } from '../statement';
import type { ValueBatch } from '../syntax';
import { IS_SNAPSHOT, readCatalogue, withRowSecurityProbe } from './catalogue';
import { throwUnreadable } from './errors';
import { sridOf } from './extension-codecs';
import { probeOf } from './indexes';
import { arrayLiteral } from './literals';
import { asArrays, fromArrays } from './pages';
import type { Privileges } from './privileges';
import type { PostgresSyntax } from './syntax';

export class PostgresReads extends Reads<PostgresSyntax> {
  // Unlike FOR UPDATE, this does not block inserts of rows that point at the locked one.
  protected readonly lockClauses = { update: ' FOR NO KEY UPDATE OF t', current: '' };
  // `pg` would read a bigint as text.
  protected override readonly keyNumber = 'k.n::int';
  protected override readonly snapshotProbe = `, ${IS_SNAPSHOT}`;
  /** The tables on which row security has been seen to apply. */
  private readonly secured = new WeakSet<Table>();

  constructor(
    syntax: PostgresSyntax,
    private readonly privileges: Privileges,
  ) {
    super(syntax);
  }

  override async requiredColumns(run: Run, table: Table): Promise<Column[]> {
    const catalogue = await readCatalogue(run, this.syntax.name(table), table);
    return table.columns.filter((column) => catalogue.get(column)?.isRequired);
  }

  override deniedColumns(run: Run, table: Table, privilege: 'SELECT' | 'UPDATE'): Promise<Column[]> {
    return this.privileges.denied(run, table, privilege);
  }

  override async canonicalize(run: Run, column: Column, texts: string[]): Promise<string[]> {
    if (column.codec.family === 'spatial') return this.checkReferenceSystems(run, texts);
    const sql = `SELECT v::${column.codec.canonicalType}::text AS v FROM unnest($1::text[]) WITH ORDINALITY AS k(v, n) ORDER BY n`;
    const rows = texts.map((text) => [text]);
    let canonical: string[] = [];
    for (const batch of this.syntax.split(run, rows)) {
      const { records } = await run(sql, [arrayLiteral(batch.flat())]).catch(throwUnreadable);
      canonical = canonical.concat(records.map(({ v }) => v as string));
    }
    return canonical;
  }

  /** PostGIS stores a shape under any number, but can then no longer give it as GeoJSON. */
  private async checkReferenceSystems(run: Run, cells: string[]): Promise<string[]> {
    const srids = [...new Set(cells.flatMap((cell) => sridOf(JSON.parse(cell) as Properties) ?? []))];
    const sql = 'SELECT ST_AsGeoJSON(ST_SetSRID(ST_MakePoint(0, 0), v)) FROM unnest($1::int[]) AS v';
    if (srids.length) await run(sql, [arrayLiteral(srids)]).catch(throwUnreadable);
    return cells;
  }

  override find(run: Run, selection: Selection, columns: readonly Column[], keys: Key[]): Promise<Found[]> {
    return this.readVisible(run, selection, (own, selected) => super.find(own, selected, columns, keys));
  }

  override scan(run: Run, selection: Selection, page?: Page): Promise<StoredRecord[]> {
    return this.readVisible(run, selection, (own, selected) => super.scan(own, selected, page));
  }

  override async findLinked(run: Run, selection: Selection, { edge, parents, also }: Linked): Promise<StoredRecord[]> {
    const { syntax } = this;
    const { key, onward } = edge;
    const parameters = syntax.parameters();
    const [near, far] = [key, onward].map(({ columns }) => syntax.field(columns[0], 'j.'));
    const links = `${syntax.name(key.holder)} AS j WHERE ${near} = ANY (${parameters.add(arrayLiteral(parents))})`;
    const keys = `ARRAY(SELECT ${far} FROM ${links}) || ${parameters.add(arrayLiteral(also))}`;
    const isLinked = `${syntax.field(onward.references[0])} = ANY (${keys})`;
    const sql = this.scanSql(parameters, selection, undefined, [isLinked]);
    return (await this.privileges.watching(run, selection.entity.table)(sql, parameters.values, true)).records;
  }

  override async page(run: Run, selection: Selection, page: Page): Promise<PageRead> {
    const arrays = asArrays(selection.columns, page.size);
    if (!arrays) return super.page(run, selection, page);
    const parameters = this.syntax.parameters();
    const sql = `SELECT ${arrays} FROM (${this.scanSql(parameters, selection, page)}) AS p`;
    const [record] = (await run(sql, parameters.values)).records;
    const cellsOf = fromArrays(record);
    return cellsOf ? { cellsOf, bytes: bytesOf({ ...record }) } : super.page(run, selection, page);
  }

  /**
   * Under row security, a locking read passes over the rows that may be seen but not updated. So on such a table one
   * statement locks what it can, and a second reads. A role that may update no column of a table may lock none of its rows.
   */
  private async readVisible<Read>(
    given: Run,
    selection: Selection,
    read: (run: Run, selection: Selection) => Promise<Read>,
  ): Promise<Read> {
    const { table } = selection.entity;
    const run = this.privileges.watching(given, table);
    if (selection.lock !== 'update') return read(run, selection);
    if (
      this.privileges.isRestricted(table) &&
      (await this.deniedColumns(run, table, 'UPDATE')).length === table.columns.length
    ) {
      return read(run, { ...selection, lock: undefined });
    }
    if (this.secured.has(table)) {
      await read(notLast(run), selection);
      return read(run, { ...selection, lock: undefined });
    }
    const probing: Run = async (sql, ...rest) => {
      const reply = await run(withRowSecurityProbe(sql, this.syntax.name(table)), ...rest);
      if (!reply.records.some(({ secured }) => secured)) return reply;
      this.secured.add(table);
      throw new StartAgain(`${this.syntax.name(table)} has row security.`);
    };
    return read(probing, selection);
  }

  /** One key goes as plain parameters, since planning a join would take longer than the statement itself. */
  protected override findSql(parameters: Parameters, batch: ValueBatch, selection: Selection): string {
    const { table, columns, rows } = batch;
    if (rows.length > 1) return super.findSql(parameters, batch, selection);
    const ending = this.ending(parameters, selection, [this.syntax.hasKey(parameters, columns, rows[0])]);
    return `SELECT 1 AS n, ${this.selection(selection)} FROM ${this.syntax.name(table)} AS t${ending}`;
  }

  /** For a large batch the planner would rather hash the whole table than probe its index. `OFFSET` leaves it no choice. */
  protected override lookUp(parameters: Parameters, batch: ValueBatch, selection: Selection): string {
    const { syntax } = this;
    const { table, columns } = batch;
    const fixed = probeOf(batch, selection);
    if (!fixed) return syntax.joined(parameters, batch);
    const keys = syntax.batchSql(parameters, batch);
    // The subquery hides the value from the planner. One that its statistics lack would make another index look as good.
    const terms = fixed.map(([column, cell]) =>
      syntax.equals(
        column,
        `(SELECT COALESCE(${parameters.add(bound(column, cell))}, ${syntax.typeHint(table, column)}))`,
      ),
    );
    const where = [syntax.on(batch, columns), ...terms].join(' AND ');
    // Not `*`, which would need the privilege to read every column.
    const named = new Set([
      ...table.usuallyRead,
      ...selection.columns,
      ...selection.scope.equalities.map(([column]) => column),
    ]);
    const probe = `CROSS JOIN LATERAL (SELECT ${syntax.fields([...named])} FROM ${syntax.name(table)} AS t WHERE ${where} OFFSET 0) AS t`;
    if (selection.lock !== 'update') return `${keys} ${probe}`;
    // Rows are locked as they are probed, so a first pass puts the batch in the order of the primary key.
    return `(SELECT k.* FROM ${keys} ${probe} ORDER BY ${syntax.fields(table.primary)}) AS k ${probe}`;
  }

  protected misread(column: Column, cells: readonly Cell[]): string[] {
    return column.codec.family === 'timestamp' ? inSkippedHours(this.syntax.field(column), cells) : [];
  }
}
