import { type Key, readCell, type StoredRecord } from '../../metadata/cells';
import { EVERYTHING } from '../../metadata/policy/scope';
import type { Cell, Column, Table } from '../../metadata/types';
import { chunked, groupBy } from '../../util/collections';
import { StatementFailure } from '../session';
import { type Found, type Parameters, type Run, StartAgain, type Write, type Written } from '../statement';
import type { ValueBatch } from '../syntax';
import { Writes } from '../writes';
import { isAlteredByCopy, mayHoldInvalid, splitUpdate } from './columns';
import type { MysqlReads } from './reads';
import { FORCE_PRIMARY } from './server';
import type { MysqlSyntax } from './syntax';

const STEP = '@@auto_increment_increment';

/** The ids that one insert was given. */
interface IdRange {
  first: bigint;
  step: number;
  count: number;
}

/** Counts an update by its "Rows matched: 2", since a client can be set to count only the rows whose values changed. */
const countingMatches =
  (run: Run): Run =>
  async (...statement) => {
    const reply = await run(...statement);
    const matched = /\d+/.exec((reply.raw as { info?: string }).info ?? '');
    return matched ? { ...reply, affected: Number(matched[0]) } : reply;
  };

/** Nothing has `RETURNING`, so written rows are read back. */
export class MysqlWrites extends Writes<MysqlSyntax> {
  /** The tables whose ids have been seen not to come from `AUTO_INCREMENT` alone. */
  private readonly tablesWithOwnIds = new WeakSet<Table>();

  constructor(
    syntax: MysqlSyntax,
    private readonly reads: MysqlReads,
  ) {
    super(syntax);
  }

  /**
   * InnoDB gives consecutive ids to an insert whose row count is known, in every `innodb_autoinc_lock_mode`. That is
   * why this is `VALUES`: an `INSERT … SELECT` would interleave with other writers.
   */
  override async insert(run: Run, write: Write): Promise<Written> {
    const { syntax } = this;
    const { table, columns, returning } = write;
    const idAt = columns.findIndex((column) => column === table.increment);
    const withId = write.rows.filter((row) => row[idAt] !== undefined).length;
    if (withId && withId < write.rows.length) return this.insertApart(run, write, idAt);
    const isOneByOne = this.tablesWithOwnIds.has(table) && returning.length > 0;
    const needsIdRange = table.increment && !withId && returning.length && write.rows.length > 1 && !isOneByOne;
    const { step, hasTriggers } = needsIdRange
      ? await this.beforeInsert(run, write)
      : { step: 1, hasTriggers: undefined };
    let records: StoredRecord[] = [];
    let count = 0;
    const batches = await syntax.split(run, write.rows);
    for (const rows of isOneByOne ? chunked(write.rows, 1) : batches) {
      const parameters = syntax.parameters();
      const sql = `INSERT INTO ${syntax.name(table)} (${syntax.fields(columns, '')}) ${this.valuesSql(parameters, columns, rows)}`;
      const { raw, affected = 0 } = await syntax.server.adapting(run, table)(sql, parameters.values);
      count += affected;
      if (!returning.length) continue;
      // For one row, this is its id even if a trigger has set it.
      const first = BigInt((raw as { insertId: number | string }).insertId);
      records = records.concat(await this.readInserted(run, { ...write, rows }, { first, step, count: rows.length }));
    }
    return { count, records, hasTriggers };
  }

  override async storesZeroId(run: Run): Promise<boolean> {
    return String((await run('SELECT @@sql_mode AS modes')).records[0].modes).includes('NO_AUTO_VALUE_ON_ZERO');
  }

  override async update(run: Run, write: Write): Promise<Written> {
    let count = write.rows.length;
    for (const part of splitUpdate(
      write,
      (column) => isAlteredByCopy(column) || this.syntax.server.unreadable.has(column),
    )) {
      for (const rows of await this.syntax.split(run, part.rows)) {
        count -= await this.updateBatch(run, { ...part, rows });
      }
    }
    const keys = write.returning.length ? write.rows.map((row) => row.slice(0, write.table.primary.length) as Key) : [];
    return { count, records: await this.readBack(run, write, keys) };
  }

  override delete(run: Run, table: Table, keys: Key[]): Promise<Written> {
    return super.delete(this.syntax.server.adapting(run, table), table, keys);
  }

  /**
   * Returns how many rows it missed. A row that leaves a column alone has it set to itself, which fails for a zero date. A
   * failed statement undoes only itself, so it is then sent again in parts that set no such column to itself.
   */
  private async updateBatch(run: Run, write: Write): Promise<number> {
    try {
      const adapted = this.syntax.server.adapting(run, write.table);
      return write.rows.length - (await super.update(countingMatches(adapted), write)).count;
    } catch (error) {
      const parts = splitUpdate(write, mayHoldInvalid);
      const isSplit = parts[0]?.columns.length !== write.columns.length || parts.length > 1;
      if (!isSplit || !(error instanceof StatementFailure) || error.failure.kind !== 'value') throw error;
      let missed = 0;
      for (const part of parts) missed += await this.updateBatch(run, part);
      return missed;
    }
  }

  protected override updateSql(parameters: Parameters, batch: ValueBatch, write: Write, values: string[]): string {
    const { table, columns, unmoved } = write;
    const sets = columns.map((column, index) => `${this.syntax.field(column)} = ${values[index]}`);
    if (unmoved) sets.push(`${this.syntax.field(unmoved)} = ${this.syntax.field(unmoved)}`);
    return `UPDATE ${this.syntax.joined(parameters, batch, table.primary)} SET ${sets.join(', ')}`;
  }

  protected deleteSql(parameters: Parameters, batch: ValueBatch): string {
    const { syntax } = this;
    const { table, columns } = batch;
    const found = syntax.joined(parameters, batch);
    if (!table.metadata.database) return `DELETE t FROM ${found}`;
    // An alias to delete from is looked for in the default database, and the connection may have none.
    const name = syntax.name(table);
    const same = columns.map((column) => `${syntax.field(column, `${name}.`)} = ${syntax.field(column)}`);
    return `DELETE ${name} FROM ${found} STRAIGHT_JOIN ${name}${FORCE_PRIMARY} ON ${same.join(' AND ')}`;
  }

  /** MySQL would round a finer time, perhaps into the future. */
  protected now({ metadata }: Column): string {
    return `CURRENT_TIMESTAMP(${metadata.precision ?? 0})`;
  }

  /** Only keys need their defaults beforehand, and the catalogues of MySQL and MariaDB quote them differently. */
  protected defaults(_run: Run, { primary }: Table): Promise<Map<Column, string>> {
    const sqlOf = ({ metadata }: Column): string => this.syntax.driver.normalizeDefault(metadata) ?? 'NULL';
    return Promise.resolve(new Map(primary.map((column) => [column, sqlOf(column)])));
  }

  protected override returning(): string {
    return '';
  }

  /** The catalogue hides triggers from an account without the `TRIGGER` privilege, so for that one it says 1. */
  protected triggerProbe(tables: readonly Table[], parameters: Parameters): string {
    const grantee = "CONCAT('''', REPLACE(CURRENT_USER(), '@', '''@'''), '''')";
    const granted = (view: string, where = ''): string =>
      `EXISTS (SELECT 1 FROM information_schema.${view} WHERE privilege_type = 'TRIGGER' AND grantee = ${grantee}${where})`;
    const probes = [...groupBy(tables, ({ metadata }) => metadata.database)].map(([database, own]) => {
      const schema = (): string => (database ? parameters.add(database) : 'DATABASE()');
      const names = (): string => own.map(({ metadata }) => parameters.add(metadata.tableName)).join(', ');
      const triggers = `SELECT 1 FROM information_schema.triggers WHERE event_object_schema = ${schema()} AND event_object_table IN (${names()})`;
      return `EXISTS (${triggers}) OR NOT (${granted('user_privileges')} OR ${granted('schema_privileges', ` AND ${schema()} LIKE table_schema`)})`;
    });
    return `(${probes.join(' OR ')})`;
  }

  private readBack(run: Run, { table, returning }: Write, keys: Key[]): Promise<Found[]> {
    return this.reads.find(run, { entity: table.entity, scope: EVERYTHING, columns: returning }, table.primary, keys);
  }

  /** The ids that a statement generates need not be consecutive if it also has rows with ids, so those go first. */
  private async insertApart(run: Run, write: Write, idAt: number): Promise<Written> {
    const places = [...write.rows.keys()];
    const records: StoredRecord[] = [];
    let count = 0;
    for (const hasId of [true, false]) {
      const own = places.filter((at) => (write.rows[at][idAt] !== undefined) === hasId);
      const written = await this.insert(run, { ...write, rows: own.map((at) => write.rows[at]) });
      written.records.forEach((record, at) => (records[own[at]] = record));
      count += written.count;
    }
    return { count, records };
  }

  /** Reads the step between ids, and clears `LAST_INSERT_ID()` to show afterwards whether any id was generated. */
  private async beforeInsert(run: Run, { probed }: Write): Promise<{ step: number; hasTriggers: boolean | undefined }> {
    const parameters = this.syntax.parameters();
    const probe = probed ? `, ${this.triggerProbe(probed, parameters)} AS probe` : '';
    const [record] = (await run(`SELECT ${STEP} AS step, LAST_INSERT_ID(0)${probe}`, parameters.values)).records;
    return { step: Number(record.step), hasTriggers: probed && Boolean(Number(record.probe)) };
  }

  /** The records of one statement's rows, in their order. */
  private async readInserted(run: Run, write: Write, ids: IdRange): Promise<StoredRecord[]> {
    const { table, columns, rows } = write;
    const keys = rows.map((row) => table.primary.map((column) => row[columns.indexOf(column)] as Cell | undefined));
    // A key that the entity does not declare as generated may be so all the same.
    const unsent = table.primary.filter((_, at) => keys[0][at] === undefined);
    const counted = unsent.find((column) => column === table.increment) ?? unsent.at(0);
    const records = new Array<StoredRecord>(rows.length);
    if (!counted) {
      for (const record of await this.readBack(run, write, keys as Cell[][])) records[record.n] = record;
      return records;
    }
    const found = ids.first ? await this.readIdRange(run, write, counted, ids) : [];
    if (found.length === rows.length) return found;
    if (rows.length === 1) return records;
    // Galera changes the step whenever a node joins or leaves, which is no reason to give up batches.
    if (Number((await run(`SELECT ${STEP} AS step`)).records[0].step) === ids.step) this.tablesWithOwnIds.add(table);
    throw new StartAgain(`The ids of new rows in ${this.syntax.name(table)} do not follow one another.`);
  }

  /** Reads the rows of one insert. If the step has changed or a trigger has set the ids, it finds too few, never others. */
  private async readIdRange(run: Run, write: Write, column: Column, ids: IdRange): Promise<StoredRecord[]> {
    const { table, returning } = write;
    const { first, step, count } = ids;
    const { syntax } = this;
    const id = syntax.field(column);
    const inRange = `${id} BETWEEN ${first} AND ${first + BigInt((count - 1) * step)} AND MOD(${id}, ${step}) = ${first % BigInt(step)}`;
    const where = count > 1 ? `${inRange} AND ${STEP} = ${step} AND LAST_INSERT_ID() = ${first}` : `${id} = ${first}`;
    const sql = `SELECT ${syntax.selectList(returning)} FROM ${syntax.name(table)} AS t WHERE ${where}`;
    // Sorted here, since the server sorts whole rows and may run out of room for their JSON.
    const idOf = (record: StoredRecord): bigint => BigInt(readCell(column, record) ?? 0);
    return (await run(sql)).records.sort((a, b) => (idOf(a) < idOf(b) ? -1 : 1));
  }
}
