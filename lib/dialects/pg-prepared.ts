import { randomBytes } from 'node:crypto';
import type { Table } from '../model/table';
import { getOrAdd } from '../util/collections';
import type { Named, PgBundle, PgClient } from './pg-bundle';
import { StaleStatement } from './statement';

/** A statement is prepared once a connection has sent it this often. */
const OFTEN = 5;
/** The server keeps a plan until the table is analysed, however much it grows before that. */
const LIFETIME_MS = 10_000;
const MAX_STATEMENTS = 100;

/**
 * A pooler gives its clients process ids of its own. A kept plan would lock every partition of a table, and would keep
 * the value of a function in a view or a row policy that is wrongly marked immutable, such as the current tenant.
 */
const IS_SUITED = `SELECT FROM pg_catalog.pg_class WHERE oid = to_regclass($1) AND pg_backend_pid() = $2
  AND relkind = 'r' AND NOT (relhassubclass OR relrowsecurity OR relhasrules)`;

/** A result that changed its type, a name that is unknown, and a table, column or type that is gone. */
const STALE = /^(0A|26|42|XX)/;

/** Another copy of the library may use the same connection. */
const PREFIX = `syncable_${randomBytes(6).toString('hex')}_`;
let names = 0;

const named = (): Named => ({ name: PREFIX + names++, isParsed: false });

/** What one connection has sent since it last closed its statements. */
class Period {
  readonly end = performance.now() + LIFETIME_MS;
  readonly statements = new Map<string, Named & { readonly tables: readonly Table[]; uses: number }>();
  /** None for a table whose statements are not prepared. */
  readonly guards = new Map<Table, (Named & { text: string }) | undefined>();
}

/**
 * Prepares the statements that a data source's connections send again and again.
 *
 * A prepared statement's parameters keep their first types, so after a migration it could round or compare a value as
 * the old column did. Each table therefore has a guard, prepared earlier, that selects all its columns. The server refuses
 * to describe that once one has changed, and otherwise locks the table against change until the transaction ends.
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
    for (const one of [...period.statements.values(), ...period.guards.values()]) if (one) bundle.close(one);
  }

  /** Adds a statement whose parameters take their types from these tables, under a name if it is due one. */
  add(bundle: PgBundle, text: string, values: unknown[], tables: readonly Table[]): Promise<unknown> {
    if (this.isGivenUp || !bundle.canDescribe) return bundle.add(text, values);
    const period = getOrAdd(this.periods, bundle.client, () => new Period());
    const { statements, guards } = period;
    if (!statements.has(text) && statements.size < MAX_STATEMENTS) {
      statements.set(text, { ...named(), tables, uses: 0 });
    }
    const statement = statements.get(text);
    if (!statement || ++statement.uses < OFTEN) return bundle.add(text, values);

    // Two entities may share a table, and only the first one's guard is older than the statement.
    const guarded = statement.tables;
    const isSuited = guarded.every((table) => guards.get(table));
    const checks = isSuited
      ? guarded.map((table) => bundle.describe(guards.get(table)!))
      : guarded.filter((table) => !guards.has(table)).map((table) => this.examine(bundle, period, table));
    if (!checks.length) return bundle.add(text, values);
    return Promise.all([bundle.add(text, values, isSuited ? statement : undefined), ...checks]).then(
      ([result]) => result,
      (error: Error & { code?: string }) => {
        if (!STALE.test(error.code ?? '')) throw error;
        this.isGivenUp = true;
        throw new StaleStatement(error);
      },
    );
  }

  private async examine(bundle: PgBundle, { guards }: Period, table: Table): Promise<void> {
    const { name, columns } = this.sqlOf(table);
    guards.set(table, undefined);
    const { rowCount } = (await bundle.add(IS_SUITED, [name, bundle.client.processID])) as { rowCount: number };
    if (rowCount) guards.set(table, { ...named(), text: `SELECT ${columns} FROM ${name} AS t` });
  }
}
