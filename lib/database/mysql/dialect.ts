import { cellOf, type Key, readCell, type StoredRecord } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import { EVERYTHING } from '../../metadata/policy/scope';
import { chunked } from '../../util/collections';
import type { Cell } from '../../values/codec';
import { offsetOf, readsDateStrings } from '../../values/mysql-types';
import { Dialect } from '../dialect';
import { cancelMysql } from './cancel';
import { comparable, equality, isCollated, isJson, literal, sortable, splitUpdate } from './columns';
import { classifyMysql } from './errors';
import { exactForm, misreadConditions, unlessMisread } from './misread';
import { mysqlTriggerProbe } from './triggers';
import type { Written } from '../statement';
import {
  type Failure,
  type Found,
  type Page,
  type Parameters,
  type Run,
  type ScopeLock,
  type Selection,
  StartAgain,
  type Write,
} from '../statement';
import type { Source } from '../syntax';

/** Each branch of a union holds some 6 KB of the server's memory, and in much longer unions each also takes longer. */
const MAX_ROWS = 2000;
/** Below this, `max_allowed_packet` is not worth asking for. */
const SMALL_BYTES = 8000;

/** MySQL sorts rows along with their JSON, and fails if one does not fit. It takes the memory only as it needs it. */
const SORTS_JSON = 'SELECT /*+ SET_VAR(sort_buffer_size = 256M) */';

const withRoomToSort = (sql: string, { columns }: Selection): string =>
  columns.some(isJson) ? sql.replace('SELECT', SORTS_JSON) : sql;

const zoneOfStrings = ({ driver, metadata }: Column): string | undefined =>
  readsDateStrings(driver, String(driver.normalizeType(metadata))) ? offsetOf(driver) : undefined;

const ER_CANT_CHANGE_TX_CHARACTERISTICS = 1568;

const STEP = '@@auto_increment_increment';

/** The ids that one insert was given. */
interface Ids {
  first: bigint;
  step: number;
  count: number;
}

/** At most: every byte may need an escape. */
function bytesOf(row: readonly unknown[]): number {
  const lengthOf = (value: unknown): number =>
    typeof value === 'string' || Buffer.isBuffer(value) ? Buffer.byteLength(value) : 0;
  return row.reduce<number>((sum, value) => sum + 48 + 2 * lengthOf(value), 40);
}

/** Counts an update by its "Rows matched: 2", since a client can be set to count only the rows whose values changed. */
const countingMatches =
  (run: Run): Run =>
  async (...statement) => {
    const outcome = await run(...statement);
    const matched = /\d+/.exec((outcome.raw as { info?: string }).info ?? '');
    return matched ? { ...outcome, affected: Number(matched[0]) } : outcome;
  };

function compareKeys(a: Key, b: Key): number {
  const at = a.findIndex((part, index) => cellOf(part) !== cellOf(b[index]));
  return at < 0 ? 0 : cellOf(a[at])! < cellOf(b[at])! ? -1 : 1;
}

/** MySQL 8 and MariaDB, in the SQL that both document. A batch is a union of literal rows, and nothing has `RETURNING`. */
export class MysqlDialect extends Dialect {
  override readonly checksPerStatement = false;
  // Under the default level, plain reads are stale, and locking reads of rows that are not there deadlock each other's inserts.
  override readonly isolation = 'READ COMMITTED';
  protected readonly lockClauses = { update: ' FOR UPDATE', current: ' LOCK IN SHARE MODE' };
  private packet: number | undefined;
  /** The tables whose ids have been seen not to come from `AUTO_INCREMENT` alone. */
  private readonly tablesWithOwnIds = new WeakSet<Table>();

  classify(error: Record<string, unknown>): Failure | undefined {
    return classifyMysql(error);
  }

  /** What fails is the isolation level, which goes before `START TRANSACTION`. */
  override showsOpenTransaction({ errno }: Record<string, unknown>): boolean {
    return errno === ER_CANT_CHANGE_TX_CHARACTERISTICS;
  }

  /** Rows are locked as the join reaches them, before any sort, so the keys are sent in order. */
  protected override async findEqual(
    run: Run,
    selection: Selection,
    columns: readonly Column[],
    keys: Key[],
  ): Promise<Found[]> {
    if (!selection.lock || keys.length < 2) return super.findEqual(this.withinPacket(run), selection, columns, keys);
    const order = [...keys.keys()].sort((a, b) => compareKeys(keys[a], keys[b]));
    const found = await super.findEqual(
      this.withinPacket(run),
      selection,
      columns,
      order.map((index) => keys[index]),
    );
    for (const record of found) record.n = order[record.n];
    return found;
  }

  /**
   * InnoDB reserves the ids of an insert whose row count is known in one run, in every `innodb_autoinc_lock_mode`. That is
   * why this is `VALUES`: an `INSERT … SELECT` would interleave with other writers.
   */
  override async insert(run: Run, write: Write): Promise<Written> {
    const { table, columns, returning } = write;
    const isSingly = this.tablesWithOwnIds.has(table) && returning.length > 0;
    const isRun = table.increment && returning.length && write.rows.length > 1 && !isSingly;
    const { step, hasTriggers } = isRun ? await this.beforeRun(run, write) : { step: 1, hasTriggers: undefined };
    let records: StoredRecord[] = [];
    let count = 0;
    for (const rows of (await this.batches(run, write.rows)).flatMap((batch) =>
      isSingly ? chunked(batch, 1) : [batch],
    )) {
      const parameters = this.parameters();
      const { raw, affected = 0 } = await this.withinPacket(run)(
        `INSERT INTO ${this.name(table)} (${this.fields(columns, '')}) ${this.valuesSql(parameters, columns, rows)}`,
        parameters.values,
      );
      count += affected;
      if (!returning.length) continue;
      // For one row, this is its id even if a trigger has set it.
      const first = BigInt((raw as { insertId: number | string }).insertId);
      records = records.concat(await this.readInserted(run, { ...write, rows }, { first, step, count: rows.length }));
    }
    return { count, records, hasTriggers };
  }

  override async update(run: Run, write: Write): Promise<Written> {
    let count = write.rows.length;
    for (const part of splitUpdate(write)) {
      count += (await super.update(countingMatches(this.withinPacket(run)), part)).count - part.rows.length;
    }
    const keys = write.returning.length ? write.rows.map((row) => row.slice(0, write.table.primary.length) as Key) : [];
    return { count, records: await this.readBack(run, write, keys) };
  }

  override async lockScope(run: Run, digest: Buffer): Promise<ScopeLock> {
    const name = [`typeorm-syncable ${digest.toString('hex', 0, 16)}`];
    try {
      const { records } = await run('SELECT GET_LOCK(?, @@innodb_lock_wait_timeout) AS held', name);
      return Number(records[0].held) ? { release: ['DO RELEASE_LOCK(?)', name] } : { failure: 'lockTimeout' };
    } catch (error) {
      // Some versions of Galera refuse this lock. The others grant it on one node only.
      if ((error as { driverError?: { errno?: number } }).driverError?.errno === 1235) return {};
      throw error;
    }
  }

  override cancel(connection: unknown): Promise<void> {
    return cancelMysql(this.driver, connection);
  }

  override discard(connection: unknown): void {
    (connection as { destroy(): void }).destroy();
  }

  protected source(parameters: Parameters, { table, columns, rows, masks }: Source): string {
    const names = columns.map((column, at) => `${isCollated(column) ? this.field(column, '') : 'NULL'} AS v${at}`);
    const head = `SELECT 0 AS n, ${names.join(', ')}${masks ? ", '' AS m" : ''} FROM ${this.name(table)} WHERE FALSE`;
    const branches = rows.map((row, index) => {
      let branch = ` UNION ALL SELECT ${index + 1}`;
      for (let at = 0; at < columns.length; at++) {
        branch += `, ${literal(parameters, columns[at], row[at])}`;
      }
      return masks ? `${branch}, '${masks[index]}'` : branch;
    });
    return `(${head}${branches.join('')}) AS k`;
  }

  /** Where an index can be used, the batch drives the join, so that no other row is scanned and locked. */
  protected override joined(parameters: Parameters, source: Source, columns = source.columns): string {
    const { table } = source;
    const isPrimary = table.primary.every((column) => columns.includes(column));
    const join = table.isIndexed(columns) ? 'STRAIGHT_JOIN' : 'JOIN';
    return `${this.source(parameters, source)} ${join} ${this.name(table)} AS t${isPrimary ? ' FORCE INDEX (PRIMARY)' : ''} ON ${this.on(source, columns)}`;
  }

  protected override equals(column: Column, value: string): string {
    return equality(column, this.field(column), value);
  }

  protected override findSql(parameters: Parameters, source: Source, selection: Selection): string {
    return withRoomToSort(super.findSql(parameters, source, selection), selection);
  }

  protected override scanSql(parameters: Parameters, selection: Selection, page?: Page): string {
    return withRoomToSort(super.scanSql(parameters, selection, page), selection);
  }

  protected override pageOrder({ primary }: Table): string {
    return primary.map((column) => sortable(column, this.field(column))).join(', ');
  }

  /** MySQL would round a finer time, perhaps into the future. */
  protected now({ metadata }: Column): string {
    return `CURRENT_TIMESTAMP(${metadata.precision ?? 0})`;
  }

  /** A comparison of two tuples would use no index here. */
  protected override after(parameters: Parameters, { primary }: Table, key: Key): string {
    const term = (at: number, operator: string): string => {
      const column = primary[at];
      return `${this.field(column)} ${operator} ${comparable(column, literal(parameters, column, key[at]))}`;
    };
    const alternatives = primary.map((_, last) =>
      primary
        .slice(0, last + 1)
        .map((__, at) => term(at, at < last ? '=' : '>'))
        .join(' AND '),
    );
    return `(${alternatives.join(' OR ')})`;
  }

  protected override selected(column: Column, value: string): string {
    const { alias, cellAlias, codec } = column;
    // mysql2 makes a day into midnight in its `timezone`, which is another day here. Its `dateStrings` lack that zone.
    const zone = codec.family === 'timestamp' ? zoneOfStrings(column) : undefined;
    if (zone || codec.family === 'date') return `CONCAT(${value}, '${zone ?? ''}') AS ${alias}`;
    if (codec.family === 'text' && codec.readsText) {
      return `${value} AS ${alias}, ${unlessMisread(column, value)} AS ${cellAlias}`;
    }
    const text = `CONCAT(CAST(${value} AS CHAR), '')`;
    // mysql2 parses JSON on some servers, and TypeORM would then parse a string in it a second time.
    if (codec.family === 'json') return `${text} AS ${alias}`;
    return alias === cellAlias ? `${value} AS ${alias}` : `${value} AS ${alias}, ${text} AS ${cellAlias}`;
  }

  protected exactly(column: Column, value: string): string {
    return exactForm(column, value);
  }

  protected misread(column: Column, cells: readonly Cell[]): string[] {
    return misreadConditions(column, this.field(column), cells);
  }

  protected override updateSql(
    parameters: Parameters,
    source: Source,
    { table, columns }: Write,
    values: string[],
  ): string {
    const sets = columns.map((column, index) => `${this.field(column)} = ${values[index]}`);
    return `UPDATE ${this.joined(parameters, source, table.primary)} SET ${sets.join(', ')}`;
  }

  protected deleteSql(parameters: Parameters, source: Source): string {
    return `DELETE t FROM ${this.joined(parameters, source)}`;
  }

  /** Only keys need their defaults beforehand, and the catalogues of MySQL and MariaDB quote them differently. */
  protected defaults(_run: Run, { primary }: Table): Promise<Map<Column, string>> {
    return Promise.resolve(
      new Map(primary.map((column) => [column, this.driver.normalizeDefault(column.metadata) ?? 'NULL'])),
    );
  }

  protected override returning(): string {
    return '';
  }

  protected triggerProbe(tables: readonly Table[], parameters: Parameters): string {
    return mysqlTriggerProbe(tables, parameters);
  }

  protected async batches<Row extends readonly unknown[]>(run: Run, rows: Row[]): Promise<Row[][]> {
    const sizes = rows.map(bytesOf);
    if (sizes.reduce((sum, size) => sum + size, 0) < SMALL_BYTES) return rows.length ? [rows] : [];
    this.packet ??= Number((await run('SELECT @@max_allowed_packet AS bytes')).records[0].bytes);
    const room = Math.max(this.packet - SMALL_BYTES, this.packet / 2);
    const batches: Row[][] = [];
    let used = Infinity;
    rows.forEach((row, at) => {
      used += sizes[at];
      if (used > room || batches.at(-1)!.length === MAX_ROWS) [used] = [sizes[at], batches.push([])];
      batches.at(-1)!.push(row);
    });
    return batches;
  }

  /** A batch of one row may still be too large, and the server would answer by ending the connection. */
  private withinPacket(run: Run): Run {
    return (sql, values = []) => {
      const { packet = Infinity } = this;
      const { mysql } = this.driver as unknown as { mysql: { format(sql: string, values: unknown[]): string } };
      const mayExceed = 3 * sql.length + bytesOf(values) > packet;
      if (!mayExceed || Buffer.byteLength(mysql.format(sql, values)) + 1 < packet) return run(sql, values);
      // The server's own "data too long" takes its place, and is traced to its row like any other refusal.
      const message = `The statement is larger than the max_allowed_packet of ${packet} bytes.`;
      return run(`SIGNAL SQLSTATE '22001' SET MYSQL_ERRNO = 1406, MESSAGE_TEXT = '${message}'`);
    };
  }

  private readBack(run: Run, { table, returning }: Write, keys: Key[]): Promise<Found[]> {
    return this.find(run, { entity: table.entity, scope: EVERYTHING, columns: returning }, table.primary, keys);
  }

  /** `LAST_INSERT_ID()` is cleared, to show afterwards whether the insert has generated an id at all. */
  private async beforeRun(run: Run, { probed }: Write): Promise<{ step: number; hasTriggers: boolean | undefined }> {
    const parameters = this.parameters();
    const probe = probed ? `, ${this.triggerProbe(probed, parameters)} AS probe` : '';
    const [record] = (await run(`SELECT ${STEP} AS step, LAST_INSERT_ID(0)${probe}`, parameters.values)).records;
    return { step: Number(record.step), hasTriggers: probed && Boolean(Number(record.probe)) };
  }

  /** The records of one statement's rows, in their order. */
  private async readInserted(run: Run, write: Write, ids: Ids): Promise<StoredRecord[]> {
    const { table, columns, rows } = write;
    const keys = rows.map((row) => table.primary.map((column) => row[columns.indexOf(column)] as Cell | undefined));
    // A key that the entity does not declare as generated may be so all the same.
    const counted = table.increment ?? table.primary.find((_, at) => keys[0][at] === undefined);
    const records = new Array<StoredRecord>(rows.length);
    if (!counted) {
      for (const record of await this.readBack(run, write, keys as Cell[][])) records[record.n] = record;
      return records;
    }
    const found = ids.first ? await this.readRun(run, write, counted, ids) : [];
    if (found.length === rows.length) return found;
    if (rows.length === 1) return records;
    // Galera changes the step whenever a node joins or leaves, which is no reason to give up batches.
    if (Number((await run(`SELECT ${STEP} AS step`)).records[0].step) === ids.step) this.tablesWithOwnIds.add(table);
    throw new StartAgain(`The ids of new rows in ${this.name(table)} do not follow one another.`);
  }

  /** Where the step has just changed, or a trigger has set the ids, this finds too few rows rather than others. */
  private async readRun(
    run: Run,
    { table, returning }: Write,
    column: Column,
    { first, step, count }: Ids,
  ): Promise<StoredRecord[]> {
    const id = this.field(column);
    const inRun = `${id} BETWEEN ${first} AND ${first + BigInt((count - 1) * step)} AND MOD(${id}, ${step}) = ${first % BigInt(step)}`;
    const where = count > 1 ? `${inRun} AND ${STEP} = ${step} AND LAST_INSERT_ID() = ${first}` : `${id} = ${first}`;
    const sql = `SELECT ${this.selectList(returning)} FROM ${this.name(table)} AS t WHERE ${where}`;
    // Sorted here, since the server sorts whole rows and may run out of room for their JSON.
    const idOf = (record: StoredRecord): bigint => BigInt(readCell(column, record)!);
    return (await run(sql)).records.sort((a, b) => (idOf(a) < idOf(b) ? -1 : 1));
  }
}
