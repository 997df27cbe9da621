import { StartAgain } from '../database/statement';
import { Refusal } from './issues';
import type { Row } from './load/row';
import { mentionsWithin, pathOf, rootOf } from './load/matches';
import type { Column } from '../metadata/column';
import { columnsOf } from '../metadata/foreign-key';
import { isEverything } from '../metadata/policy/scope';
import type { TransactionScope } from '../database/transactions/atomically';
import type { Blame, Culprit, Journal } from './statement-log';
import { isContention, LostRace } from '../database/transactions/retrying';
import { type Session, StatementFailure } from '../database/session';
import { sameItems } from '../util/collections';
import { explain, withoutParameters } from './write/explain';
import type { Prepared } from './request';

export interface Attempt {
  readonly session: Session;
  readonly unit: TransactionScope;
  readonly journal: Journal;
  /** Plans the call once more, against what is stored now. */
  readonly again: () => Promise<Prepared>;
}

const placeOf = ({ table, origin }: Row): string => `${table.metadata.tablePath} ${pathOf(origin)}`;

function couldBeRace({ failure, row, wanted }: Culprit): boolean {
  return failure.failure.kind === 'unique' && row?.fate === 'insert' && (wanted!.keyed || wanted!.link === row);
}

/** Whether the index that refused the row is one over the key that it was looked for by. */
function isOnItsKey({ failure, wanted, table }: Culprit): boolean {
  const index = table.uniques.find(({ name }) => name === failure.failure.constraint);
  return index?.columns.every((column) => wanted!.policy.keyColumns.has(column)) ?? true;
}

/** It was a race if, on a second look, a row that could not be inserted need not be any more. */
async function wasRace({ session, unit, again }: Attempt, suspects: readonly Culprit[]): Promise<boolean> {
  await unit.rewind();
  // A savepoint keeps its transaction's snapshot, in which a second look shows nothing new.
  if (unit.nested && suspects.some(isOnItsKey) && (await session.isSnapshot())) {
    throw new StatementFailure({ kind: 'serialization' }, explain(suspects[0].failure, suspects[0]).cause);
  }
  const { plan } = await again();
  const stillNew = new Set(plan.rows.filter(({ fate }) => fate === 'insert').map(placeOf));
  return suspects.some(({ row }) => !stillNew.has(placeOf(row!)));
}

/** Shared rows are read without a lock, so one that a refused row points at may have been removed since. */
async function lostTarget({ unit, again }: Attempt, culprits: readonly Culprit[]): Promise<boolean> {
  const roots = culprits.flatMap(({ failure, row, wanted }) =>
    failure.failure.kind === 'foreignKey' && wanted && row?.fate !== 'remove' ? [rootOf(wanted)] : [],
  );
  const unlocked = mentionsWithin([...new Set(roots)]).flatMap(({ row }) => (row?.stored && !row.locked ? [row] : []));
  if (!unlocked.length) return false;
  await unit.rewind();
  const { store } = await again();
  return unlocked.some((row) => !store.rows.rowsOf(row.table).has(row.storedId(row.table.primary)));
}

/** A row's links go before it does, so one that still holds it is newer than the transaction's snapshot. */
async function missedLink({ session, unit }: Attempt, culprits: readonly Culprit[]): Promise<boolean> {
  const isHeldByLink = ({ failure: { failure }, row }: Culprit): boolean =>
    row?.fate === 'remove' &&
    row.entity.schema.metadatas.some(
      ({ isJunction, foreignKeys }) => isJunction && foreignKeys.some(({ name }) => name === failure.constraint),
    );
  if (!culprits.some(isHeldByLink)) return false;
  await unit.rewind();
  return session.isSnapshot();
}

/** PostgreSQL keeps only the first 63 bytes of a name, and only whole characters. */
const isNamed = ({ name }: Column, kept: string): boolean =>
  Buffer.byteLength(name) > 63 ? name.startsWith(kept) : name === kept;

/**
 * Whether new rows broke a constraint with a value that the server made: a generated number that is taken, or the NULL
 * of a default or of a column that the entity lacks.
 */
function isOwnValueRefused({ failure }: StatementFailure, suspects: readonly Blame[]): boolean {
  if (suspects[0]?.row?.fate !== 'insert') return false;
  const [{ table }] = suspects;
  const columns = failure.columns?.map((name) => table.columns.find((column) => isNamed(column, name)));
  const isUnsent = ({ index }: Column): boolean => suspects.every(({ row }) => row!.values?.[index] === undefined);
  // The table behind a view can have other names for its columns.
  if (failure.kind === 'notNull' && failure.table === table.metadata.tableName) {
    return Boolean(
      columns?.every((column) => !column || (typeof column.metadata.default === 'function' && isUnsent(column))),
    );
  }
  if (failure.kind !== 'unique') return false;
  return (
    columns?.some((column) => column?.generated === 'increment' && isUnsent(column)) ??
    Boolean(failure.mayBeSequence && table.increment)
  );
}

/** A link was not there when it was looked for, so another writer has made it, even if it is gone again by now. */
function isLinkTaken({ failure }: StatementFailure, suspect: Blame | undefined): boolean {
  if (failure.kind !== 'unique' || suspect?.row?.fate !== 'insert') return false;
  const { table, wanted } = suspect;
  if (table.metadata.isJunction) return Boolean(failure.isPrimary) || failure.columns?.length === table.primary.length;
  const keys = wanted!.list.label === 'pivot' && isEverything(wanted!.policy.scope) ? wanted!.nestingKeys : [];
  const columns = failure.isPrimary
    ? table.primary
    : table.uniques.find(({ name }) => name === failure.constraint)?.columns;
  return keys.length > 0 && sameItems(columns ?? [], keys.flatMap(columnsOf));
}

/** What to throw for an error in the pipeline: for a refused statement, the rows at fault or a lost race. */
export async function diagnose(error: unknown, attempt: Attempt, maxCulprits?: number): Promise<unknown> {
  if (!(error instanceof StatementFailure) || isContention(error)) return error;
  const { journal, unit, session } = attempt;
  const { failedItems } = journal;
  const suspect = failedItems.at(0);
  try {
    if (isOwnValueRefused(error, failedItems) || (await journal.failsWithoutInput(error, unit))) {
      return suspect ? withoutParameters(error.cause, suspect.table) : error.cause;
    }
    const culprits = await journal.culprits(error, unit, maxCulprits);
    // A link fails by itself or not at all, so a batch of them with no culprit met another writer's.
    if (!culprits || (!culprits.length && isLinkTaken(error, suspect))) {
      // Either another writer changed the rows meanwhile, or a hook's writes, now undone, were part of it.
      const issue = explain(error);
      const dependsOnOthers = ['unique', 'foreignKey', 'skipped'].includes(error.failure.kind);
      const otherwise =
        suspect?.table.metadata.isJunction || isLinkTaken(error, suspect) ? undefined : new Refusal([issue]);
      return dependsOnOthers ? new LostRace(issue.cause, otherwise) : new Refusal([issue]);
    }
    const suspects = culprits.filter(couldBeRace);
    if (suspects.length && ((await wasRace(attempt, suspects)) || isLinkTaken(error, suspect))) {
      return new LostRace(explain(error, suspects[0]).cause);
    }
    if (await lostTarget(attempt, culprits)) return new LostRace(explain(error, culprits[0]).cause);
    if (await missedLink(attempt, culprits)) {
      return new StatementFailure({ kind: 'serialization' }, explain(error, culprits[0]).cause);
    }
    return new Refusal(
      culprits.length ? culprits.map((culprit) => explain(culprit.failure, culprit)) : [explain(error)],
    );
  } catch (second) {
    // Contention is worth another try. Anything else must not hide the first error.
    if (second instanceof LostRace || second instanceof StartAgain || isContention(second)) return second;
    return session.signal?.aborted ? session.signal.reason : new Refusal([explain(error)]);
  }
}
