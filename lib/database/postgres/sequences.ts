import { SyncConfigError } from '../../api/errors';
import type { Column, Table } from '../../metadata/types';
import type { Run } from '../statement';
import { readCatalogue } from './catalogue';

/** A sequence, and what the current role may do with it. Numbers are text, as they can have 64 bits. */
interface Sequence {
  readonly name: string;
  readonly step: string;
  readonly isCached: boolean;
  /** None if it has given no value yet, or the role may not read it. */
  readonly last: string | null;
  readonly mayDraw: boolean;
  readonly maySet: boolean;
}

const SEQUENCE = `SELECT seqrelid::regclass::text AS name, seqincrement::text AS step, seqcache > 1 AS "isCached",
  CASE WHEN has_sequence_privilege(seqrelid, 'SELECT, USAGE') THEN pg_sequence_last_value(seqrelid)::text END AS last,
  has_sequence_privilege(seqrelid, 'USAGE, UPDATE') AS "mayDraw", has_sequence_privilege(seqrelid, 'UPDATE') AS "maySet"
  FROM pg_sequence WHERE seqrelid = $1::regclass`;

const DRAW = 'SELECT max(nextval($1::regclass))::text AS last FROM generate_series(1, $2::int)';
const LOCK = "SELECT pg_advisory_xact_lock('pg_sequence'::regclass::oid::int, $1::regclass::oid::int)";
const JUMP = `SELECT (CASE WHEN drawn < $2::bigint THEN setval($1::regclass, $3::bigint) ELSE drawn END)::text AS last
  FROM nextval($1::regclass) AS drawn`;

/** Drawing this many values takes some tens of milliseconds. */
const MOST_DRAWN = 100_000n;

/** The sequence that a serial or identity column's default draws from. */
async function sequenceOf(run: Run, tableName: string, table: Table, column: Column): Promise<Sequence | undefined> {
  const sql = (await readCatalogue(run, tableName, table)).get(column)?.sql ?? '';
  const name = /^nextval\('((?:[^']|'')+)'(?:::regclass)?\)$/.exec(sql)?.[1].replaceAll("''", "'");
  return name ? ((await run(SEQUENCE, [name])).records[0] as unknown as Sequence) : undefined;
}

/**
 * Takes a column's sequence past an id, with no lock that an insert would wait for. `setval` would take it back if others
 * had drawn past the id since it was read, so values are drawn instead. Only a gap too wide for others to cross within
 * one expression is jumped, and by one call at a time.
 */
export async function advanceSequence(
  run: Run,
  tableName: string,
  table: Table,
  column: Column,
  highest: bigint,
): Promise<void> {
  const refusal = (fault: string): Error =>
    new SyncConfigError(
      `${table.entity.name}, preserve: later inserts could collide with "${column.property}". ${fault}`,
    );
  const sequence = await sequenceOf(run, tableName, table, column);
  if (!sequence || BigInt(sequence.step) < 0n) throw refusal('Its default is no sequence that counts up.');
  const { name, isCached, mayDraw, maySet } = sequence;
  if (isCached) throw refusal(`Other sessions may hold values of its sequence: ALTER SEQUENCE ${name} CACHE 1.`);
  const send = async (isGranted: boolean, sql: string, ...numbers: bigint[]): Promise<bigint> => {
    if (!isGranted) throw refusal(`The role may not move its sequence: GRANT UPDATE ON SEQUENCE ${name}.`);
    return BigInt((await run(sql, [name, ...numbers.map(String)])).records[0].last as string);
  };

  const step = BigInt(sequence.step);
  let last = sequence.last === null ? await send(mayDraw, DRAW, 1n) : BigInt(sequence.last);
  const gap = (): bigint => (highest - last) / step;
  if (gap() > MOST_DRAWN) {
    const target = last + gap() * step;
    await run(LOCK, [name]);
    last = await send(maySet, JUMP, target - MOST_DRAWN * step, target);
  }
  if (gap() > 0n) await send(mayDraw, DRAW, gap());
}
