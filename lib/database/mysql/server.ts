import type { Driver } from 'typeorm';
import type { TransactionOptions } from '../../api/options';
import type { Column, Table } from '../../metadata/types';
import { packageOf } from '../../util/typeorm-internals';
import type { DefaultIsolation } from '../dialect';
import { type Run, StartAgain } from '../statement';
import { errorNumberOf } from './errors';

const ER_TABLEACCESS_DENIED = 1142;
const ER_COLUMNACCESS_DENIED = 1143;
const ER_UPDATE_WITHOUT_KEY_IN_SAFE_MODE = 1175;
const ER_KEY_DOES_NOT_EXIST = 1176;
const ER_UNKNOWN_SYSTEM_VARIABLE = 1193;
const ER_BINLOG_STMT_MODE_AND_ROW_ENGINE = 1665;

export const LOCKS = { update: ' FOR UPDATE', current: ' LOCK IN SHARE MODE' };
export const FORCE_PRIMARY = ' FORCE INDEX (PRIMARY)';

/** The statements that `sql_safe_updates` applies to. */
const GUARDED = /^(UPDATE|DELETE)/;
const LOGS_STATEMENTS = "@@log_bin AND @@sql_log_bin AND @@binlog_format = 'STATEMENT'";

/** The most bytes that a row takes in a statement: every byte of it may need an escape. */
export function maxBytesOf(row: readonly unknown[]): number {
  const lengthOf = (value: unknown): number =>
    typeof value === 'string' || Buffer.isBuffer(value) ? Buffer.byteLength(value) : 0;
  return row.reduce<number>((sum, value) => sum + 48 + 2 * lengthOf(value), 40);
}

/**
 * Safe mode takes the scan of a batch for a missing key, though each row is named by one. This lifts it for one statement:
 * MariaDB reads only the first comment, and MySQL only the second.
 */
const withoutSafeMode = (sql: string): string =>
  sql.replace(GUARDED, '/*M! SET STATEMENT sql_safe_updates = 0 FOR */ $& /*+ SET_VAR(sql_safe_updates = 0) */');

/** What a data source has found out about its server. Most of it comes from a first refusal, so a usual server is never asked. */
export class MysqlServer implements DefaultIsolation {
  /** The `select: false` columns that the account has been denied. */
  readonly unreadable = new WeakSet<Column>();
  /** Whether `innodb_rollback_on_timeout` is known to be off. On MariaDB it also applies to `NOWAIT`. */
  survivesLockTimeout = false;
  private packet: number | undefined;
  private logsStatements = false;
  private hasSafeMode = false;
  /** Views, and tables whose key is only a unique index. */
  private readonly withoutPrimaryKey = new WeakSet<Table>();

  constructor(private readonly driver: Driver) {}

  /**
   * At the default level, plain reads are stale, and locking reads of missing rows deadlock each other's inserts. But InnoDB
   * writes at no lower one while the binary log holds statements.
   */
  get level(): TransactionOptions['isolation'] {
    return this.logsStatements ? 'REPEATABLE READ' : 'READ COMMITTED';
  }

  learnFrom(error: unknown): boolean {
    const isRefused = errorNumberOf(error) === ER_BINLOG_STMT_MODE_AND_ROW_ENGINE;
    this.logsStatements ||= isRefused;
    return isRefused;
  }

  async ask(run: Run): Promise<void> {
    try {
      const settings = `@@max_allowed_packet AS bytes, ${LOGS_STATEMENTS} AS logs, @@innodb_rollback_on_timeout AS undoes`;
      const [{ bytes, logs, undoes }] = (await run(`SELECT ${settings}`)).records;
      this.survivesLockTimeout = !Number(undoes);
      this.packet = Number(bytes);
      this.logsStatements = Boolean(Number(logs));
    } catch (error) {
      // MySQL has deprecated `binlog_format`. A server without it logs rows.
      if (errorNumberOf(error) !== ER_UNKNOWN_SYSTEM_VARIABLE) throw error;
    }
  }

  async packetSize(run: Run): Promise<number> {
    this.packet ??= Number((await run('SELECT @@max_allowed_packet AS bytes')).records[0].bytes);
    return this.packet;
  }

  /** A `Run` for statements on a table. One that fails undoes only itself, so it can be sent again in another form. */
  adapting(run: Run, table: Table): Run {
    const send: Run = async (sql, values = []) => {
      const hinted = this.withoutPrimaryKey.has(table) ? sql.replaceAll(FORCE_PRIMARY, '') : sql;
      const sent = this.hasSafeMode ? withoutSafeMode(hinted) : hinted;
      try {
        return await this.sendWithinPacket(run, sent, values);
      } catch (error) {
        return send(this.secondTry(error, table, sent), values);
      }
    };
    return send;
  }

  /** Notes what a refusal tells, and returns the statement to try next. Throws if no other form would do. */
  private secondTry(error: unknown, table: Table, sql: string): string {
    const number = errorNumberOf(error);
    // MySQL lets only an account that may change a table lock its rows for update. That is not noted, as it may be granted.
    if (number === ER_TABLEACCESS_DENIED && sql.endsWith(LOCKS.update)) {
      return sql.slice(0, -LOCKS.update.length) + LOCKS.current;
    }
    if (number === ER_KEY_DOES_NOT_EXIST && sql.includes(FORCE_PRIMARY)) this.withoutPrimaryKey.add(table);
    else if (number === ER_UPDATE_WITHOUT_KEY_IN_SAFE_MODE && GUARDED.test(sql)) this.hasSafeMode = true;
    else throw number === ER_COLUMNACCESS_DENIED ? this.noteUnreadable(error as Error, table) : error;
    return sql;
  }

  /** A `select: false` column can be written without being read. Returns what to throw. */
  private noteUnreadable(error: Error, { columns, usuallyRead }: Table): Error {
    const isNamed = ({ name }: Column): boolean =>
      error.message.includes('SELECT command') && error.message.includes(`column '${name}'`);
    const column = columns.find((one) => isNamed(one) && !usuallyRead.includes(one) && !this.unreadable.has(one));
    if (!column) return error;
    this.unreadable.add(column);
    return new StartAgain(`The account may not read ${column.name}.`, { cause: error });
  }

  /** Refuses a statement that is too large. A batch of one row can be, and the server would answer by ending the connection. */
  private sendWithinPacket(run: Run, sql: string, values: unknown[]): ReturnType<Run> {
    const { packet = Infinity } = this;
    const mysql = packageOf<{ format(sql: string, values: unknown[]): string }>(this.driver, 'mysql');
    const mayExceed = 3 * sql.length + maxBytesOf(values) > packet;
    if (!mayExceed || Buffer.byteLength(mysql.format(sql, values)) + 1 < packet) return run(sql, values);
    // The server's own "data too long" takes its place, and is traced to its row like any other refusal.
    const message = `The statement is larger than the max_allowed_packet of ${packet} bytes.`;
    return run(`SIGNAL SQLSTATE '22001' SET MYSQL_ERRNO = 1406, MESSAGE_TEXT = '${message}'`);
  }
}
