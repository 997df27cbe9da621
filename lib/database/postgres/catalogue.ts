import type { Column, Table } from '../../metadata/types';
import type { Run } from '../statement';
import { arrayLiteral } from './literals';

/** A column as the server has it. */
interface Catalogued {
  /** Without a length. */
  readonly type: string;
  /** Its default. A view shows none, though it has those of its table. */
  readonly sql: string | null;
  readonly isRequired: boolean;
  /** For the current role. */
  readonly maySelect: boolean;
  readonly mayUpdate: boolean;
}

export const IS_SNAPSHOT = "current_setting('transaction_isolation') NOT LIKE 'read %' AS snapshot";

// The cast to `name` cuts a name to the 63 bytes that the server keeps.
const COLUMNS = `SELECT k.n::int AS n, format_type(a.atttypid, -1) AS type,
  CASE WHEN a.attidentity <> '' THEN format('nextval(%L)', pg_get_serial_sequence(a.attrelid::regclass::text, a.attname))
    ELSE COALESCE(pg_get_expr(d.adbin, d.adrelid), y.typdefault) END AS sql,
  a.attnotnull AS "isRequired",
  has_column_privilege(a.attrelid, a.attnum, 'SELECT') AS "maySelect",
  has_column_privilege(a.attrelid, a.attnum, 'UPDATE') AS "mayUpdate"
  FROM unnest($2::text[]) WITH ORDINALITY AS k(name, n)
  JOIN pg_attribute a ON a.attrelid = $1::regclass AND a.attname = k.name::name JOIN pg_type y ON y.oid = a.atttypid
  LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum`;

export async function readCatalogue(run: Run, name: string, { columns }: Table): Promise<Map<Column, Catalogued>> {
  const { records } = await run(COLUMNS, [name, arrayLiteral(columns.map((column) => column.name))]);
  return new Map(records.map(({ n, ...facts }) => [columns[Number(n) - 1], facts as unknown as Catalogued]));
}

const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/**
 * An expression that is 1 if one of the tables has a trigger. Views and partitioned tables count, as their triggers are
 * on other tables. A statement trigger counts if it has a transition table, without which it cannot see the rows.
 */
export function triggerProbe(names: readonly string[]): string {
  const tables = names.map((name) => `to_regclass(${quoted(name)})`).join(', ');
  const seesRows = '(g.tgtype & 1 = 1 OR g.tgoldtable IS NOT NULL OR g.tgnewtable IS NOT NULL)';
  const triggers = `SELECT FROM pg_trigger g WHERE g.tgrelid = c.oid AND NOT g.tgisinternal AND ${seesRows}`;
  return `EXISTS (SELECT FROM pg_class c WHERE c.oid IN (${tables}) AND (c.relhasrules OR c.relhassubclass OR EXISTS (${triggers})))::int`;
}

/** A read, with one more row that has `secured` if row security applies. That row comes even if the read finds none. */
export function withRowSecurityProbe(sql: string, name: string): string {
  return `SELECT * FROM (${sql}) AS r FULL JOIN (SELECT 1 AS secured WHERE row_security_active(${quoted(name)})) AS s ON FALSE`;
}

const DEFERRABLE = `SELECT string_agg(format('%s.%I', connamespace::regnamespace, conname), ', ') AS names FROM pg_constraint
  WHERE conrelid = ANY ($1::regclass[]) AND contype <> 't' AND condeferrable AND NOT condeferred`;

/** The `DEFERRABLE INITIALLY IMMEDIATE` constraints of some tables, as a list for `SET CONSTRAINTS`. */
export async function deferrableConstraints(run: Run, names: readonly string[]): Promise<string | null> {
  return (await run(DEFERRABLE, [arrayLiteral(names)])).records[0].names as string | null;
}
