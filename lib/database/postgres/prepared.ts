import { randomBytes } from 'node:crypto';
import type { Table } from '../../metadata/table';
import { addNew, getOrAdd } from '../../util/collections';
import type { Named, PgBundle, PgClient } from './bundle';
import { type Access, type Checked, StaleStatement } from '../statement';

/** A statement is prepared once a connection has sent it this often. */
const OFTEN = 5;
/** The server keeps a plan until the table is analysed, however much it grows before that. */
const LIFETIME_MS = 10_000;
const MAX_STATEMENTS = 100;

/**
 * A pooler gives its clients process ids of its own. A kept plan would lock every partition of a table, and would keep
 * the value of a function in a view or a row policy that is wrongly marked immutable, such as the current tenant. It
 * would also keep a domain's default, and a guard is told only a domain's base type.
 */
const SUITED_TABLE = `SELECT oid::text FROM pg_catalog.pg_class c WHERE oid = to_regclass($1) AND pg_backend_pid() = $2
  AND relkind = 'r' AND NOT (relhassubclass OR relrowsecurity OR relhasrules) AND NOT EXISTS (
    SELECT FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_type y ON y.oid = a.atttypid
    WHERE a.attrelid = c.oid AND y.typtype = 'd')`;

/** Never run. Each locks its table as the statement after it does: a weaker lock first could deadlock a migration. */
const GUARDS: Record<Access['mode'], (name: string, columns: string) => string> = {
  read: (name, columns) => `SELECT ${columns} FROM ${name} AS t`,
  lock: (name, columns) => `SELECT ${columns} FROM ${name} AS t FOR KEY SHARE`,
  write: (name, columns) => `DELETE FROM ${name} AS t WHERE false RETURNING ${columns}`,
};

/** The statement's result has changed, its name is unknown, or a parameter's type is gone. */
const STALE_STATEMENT = /^(0A|26|XX)000$/;
/** A table, a column or a right that only the check needs is missing. */
const FAILED_CHECK = /^(0A|42)/;

/** Another copy of the library may use the same connection. */
const PREFIX = `syncable_${randomBytes(6).toString('hex')}_`;
let names = 0;

interface Statement {
  /** Two entities may share a table, and the statement goes by what was noted of the first. */
  readonly access: Access;
  uses: number;
  named?: Named;
}

/** A table as its statements were prepared for it. */
interface Noted {
  readonly oid: number;
  types?: string;
}

/** What one connection has sent since it last closed its statements. */
class Period {
  readonly end = performance.now() + LIFETIME_MS;
  readonly statements = new Map<string, Statement>();
  /** None for a table whose statements are not prepared. */
  readonly tables = new Map<Table, Noted | undefined>();
}

/**
 * Prepares the statements that a data source's connections send again and again.
 *
 * The server does not notice when a new table earlier in the search path takes a prepared statement's table's place. And
 * the parameters keep their first types, so after a migration they could round or compare as the old column did. Each
 * transaction therefore has a guard parsed afresh, which tells what the table is now and locks it against change.
 */
export class PreparedStatements {
  private readonly periods = new WeakMap<PgClient, Period>();
  /** What made one statement stale, such as a pool that resets its connections, would do so again. */
  private isGivenUp = false;

  constructor(private readonly sqlOf: (table: Table) => { name: string; columns: string }) {}

  /** For a bundle that is still empty. */
  expire(bundle: PgBundle): void {
    const period = this.periods.get(bundle.client);
    if (!period || (!this.isGivenUp && performance.now() < period.end)) return;
    this.periods.delete(bundle.client);
    for (const { named } of period.statements.values()) if (named) bundle.close(named);
  }

  /** Adds a statement to a bundle, under a name if it is due one. */
  add(bundle: PgBundle, text: string, values: unknown[], access: Access, checked: Checked): Promise<unknown> {
    if (this.isGivenUp || !bundle.canDescribe) return bundle.add(text, values);
    const { statements, tables } = getOrAdd(this.periods, bundle.client, () => new Period());
    if (!statements.has(text) && statements.size < MAX_STATEMENTS) statements.set(text, { access, uses: 0 });
    const statement = statements.get(text);
    if (!statement || ++statement.uses < OFTEN) return bundle.add(text, values);

    const own = statement.access.tables;
    if (!own.every((table) => tables.get(table))) {
      const looks = own.filter((table) => !tables.has(table)).map((table) => this.examine(bundle, table, tables));
      return this.after(looks, bundle.add(text, values));
    }
    const guards = own
      .filter((table) => addNew(checked, tables.get(table)!))
      .map((table) => this.guard(bundle, table, access.mode, tables.get(table)!));
    statement.named ??= { name: PREFIX + names++, isParsed: false };
    return this.after(guards, bundle.add(text, values, statement.named).catch(this.staleOn(STALE_STATEMENT)));
  }

  private async examine(bundle: PgBundle, table: Table, tables: Period['tables']): Promise<void> {
    tables.set(table, undefined);
    const values = [this.sqlOf(table).name, bundle.client.processID];
    const { rows } = (await bundle.add(SUITED_TABLE, values)) as { rows: { oid: string }[] };
    if (rows.length) tables.set(table, { oid: Number(rows[0].oid) });
  }

  /** The statement after it is run either way, and undone with its transaction. */
  private async guard(bundle: PgBundle, table: Table, mode: Access['mode'], noted: Noted): Promise<void> {
    const { name, columns } = this.sqlOf(table);
    const fields = await bundle.describe(GUARDS[mode](name, columns));
    const types = fields.map(({ dataTypeID }) => dataTypeID).join();
    // `pg` reads an oid as a signed number.
    if (fields[0].tableID >>> 0 !== noted.oid || types !== (noted.types ??= types)) {
      this.giveUp(new Error(`${name} has changed.`));
    }
  }

  /** A check's failure comes before the statement's, which it may have caused. */
  private async after(checks: Promise<void>[], reply: Promise<unknown>): Promise<unknown> {
    const [failed] = (await Promise.allSettled([...checks, reply])).filter(
      (outcome, at): outcome is PromiseRejectedResult => at < checks.length && outcome.status === 'rejected',
    );
    return failed ? this.staleOn(FAILED_CHECK)(failed.reason as Error) : reply;
  }

  private staleOn(codes: RegExp): (error: Error & { code?: string }) => never {
    return (error) => {
      if (codes.test(error.code ?? '')) this.giveUp(error);
      throw error;
    };
  }

  private giveUp(cause: Error): never {
    this.isGivenUp = true;
    throw new StaleStatement(cause);
  }
}
