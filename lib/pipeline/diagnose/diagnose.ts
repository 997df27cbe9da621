import { type Session, StatementFailure } from '../../database/session';
import { StartAgain } from '../../database/statement';
import type { TransactionScope } from '../../database/transactions/atomically';
import { isContention, LostRace } from '../../database/transactions/retrying';
import type { Column } from '../../metadata/column';
import { columnsOf } from '../../metadata/foreign-key';
import { isEverything } from '../../metadata/policy/scope';
import { sameItems } from '../../util/collections';
import { Refusal } from '../issues';
import type { Planned } from '../load-and-plan';
import { matchesWithin, pathOf, rootOf } from '../load/matches';
import type { ChangeSet } from '../plan/change-set';
import { explain, stripParameters } from './explain';
import { withKeyNames } from './failed-columns';
import type { FailedRow, ItemSource, StatementLog } from './statement-log';

/** A run of the pipeline that has failed. */
export interface Attempt {
  readonly session: Session;
  readonly transaction: TransactionScope;
  readonly log: StatementLog;
  /** Plans the call once more, against what is stored now. */
  readonly planAgain: () => Promise<Planned>;
}

const insertOf = ({ row, origin }: ChangeSet): string => `${row.table.metadata.tablePath} ${pathOf(origin)}`;

function couldBeRace({ failure, changeSet, match }: FailedRow): boolean {
  return (
    failure.failure.kind === 'unique' && changeSet?.action === 'insert' && (match.keyed || match.link === changeSet.row)
  );
}

/** Whether the index that refused the row is one over the key that it was looked for by. */
function isOnItsKey({ failure, match, table }: FailedRow): boolean {
  const index = table.uniques.find(({ name }) => name === failure.failure.constraint);
  return index?.columns.every((column) => match.policy.keyColumns.has(column)) ?? true;
}

/** It was a race if, on a second look, a row that could not be inserted need not be any more. */
async function wasRace({ session, transaction, planAgain }: Attempt, rows: readonly FailedRow[]): Promise<boolean> {
  await transaction.rewind();
  // A savepoint keeps its transaction's snapshot, in which a second look shows nothing new.
  if (transaction.nested && rows.some(isOnItsKey) && (await session.isSnapshot())) {
    throw new StatementFailure({ kind: 'serialization' }, explain(rows[0].failure, rows[0]).cause);
  }
  const { plan } = await planAgain();
  const stillNew = new Set(plan.changes.filter(({ action }) => action === 'insert').map(insertOf));
  return rows.some(({ changeSet }) => changeSet && !stillNew.has(insertOf(changeSet)));
}

/** Shared rows are read without a lock, so one that a refused row points at may have been removed since. */
async function lostTarget({ transaction, planAgain }: Attempt, rows: readonly FailedRow[]): Promise<boolean> {
  const pointing = rows.filter(
    ({ failure, changeSet }) => failure.failure.kind === 'foreignKey' && changeSet?.action !== 'remove',
  );
  const roots = new Set(pointing.map(({ match }) => rootOf(match)));
  const unlocked = matchesWithin([...roots])
    .filter((match) => match.isStored())
    .filter(({ row }) => !row.locked);
  if (!unlocked.length) return false;
  await transaction.rewind();
  const { store } = await planAgain();
  return unlocked.some(({ row }) => !store.rows.rowsOf(row.table).has(row.storedId(row.table.primary)));
}

/** A row's links go before it does, so one that still holds it is newer than the transaction's snapshot. */
async function missedLink({ session, transaction }: Attempt, rows: readonly FailedRow[]): Promise<boolean> {
  const isHeldByLink = ({ failure: { failure }, changeSet, table }: FailedRow): boolean =>
    changeSet?.action === 'remove' &&
    table.entity.schema.metadatas.some(
      ({ isJunction, foreignKeys }) => isJunction && foreignKeys.some(({ name }) => name === failure.constraint),
    );
  if (!rows.some(isHeldByLink)) return false;
  await transaction.rewind();
  return session.isSnapshot();
}

/** PostgreSQL keeps only the first 63 bytes of a name, and only whole characters. */
const isNamed = ({ name }: Column, kept: string): boolean =>
  Buffer.byteLength(name) > 63 ? name.startsWith(kept) : name === kept;

/**
 * Whether new rows broke a constraint with a value that the server made: a generated number that is taken, or the NULL
 * of a default or of a column that the entity lacks.
 */
function isOwnValueRefused({ failure }: StatementFailure, items: readonly ItemSource[]): boolean {
  if (items[0]?.changeSet?.action !== 'insert') return false;
  const [{ table }] = items;
  const columns = failure.columns?.map((name) => table.columns.find((column) => isNamed(column, name)));
  const isUnsent = ({ index }: Column): boolean =>
    items.every(({ changeSet }) => changeSet?.values[index] === undefined);
  // The table behind a view can have other names for its columns.
  if (failure.kind === 'notNull' && failure.table === table.metadata.tableName) {
    return Boolean(
      columns?.every((column) => !column || (typeof column.metadata.default === 'function' && isUnsent(column))),
    );
  }
  if (failure.kind !== 'unique') return false;
  if (!columns) return Boolean(failure.mayBeSequence && table.increment && isUnsent(table.increment));
  return columns.some((column) => column?.generated === 'increment' && isUnsent(column));
}

/** A link was not there when it was looked for, so another writer has made it, even if it is gone again by now. */
function isLinkTaken({ failure }: StatementFailure, item: ItemSource | undefined): boolean {
  if (failure.kind !== 'unique' || item?.changeSet?.action !== 'insert') return false;
  const { table, match } = item;
  if (table.metadata.isJunction) return Boolean(failure.isPrimary) || failure.columns?.length === table.primary.length;
  const keys = match.pivotOf && isEverything(match.policy.scope) ? match.nestingKeys : [];
  const columns = failure.isPrimary
    ? table.primary
    : table.uniques.find(({ name }) => name === failure.constraint)?.columns;
  return keys.length > 0 && sameItems(columns ?? [], keys.flatMap(columnsOf));
}

/** The failure did not happen again. Either another writer changed the rows meanwhile, or a hook's writes, now undone, were part of it. */
function unrepeated(error: StatementFailure, item: ItemSource | undefined): Refusal | LostRace {
  const issue = explain(error);
  if (!['unique', 'foreignKey', 'skipped'].includes(error.failure.kind)) return new Refusal([issue]);
  const isSurelyRace = item?.table.metadata.isJunction || isLinkTaken(error, item);
  return new LostRace(issue.cause, isSurelyRace ? undefined : new Refusal([issue]));
}

async function diagnoseStatement(error: StatementFailure, attempt: Attempt, maxRows: number): Promise<unknown> {
  const { log, transaction } = attempt;
  const { failedItems } = log;
  const item = failedItems.at(0);
  if (isOwnValueRefused(error, failedItems) || (await log.failsWithoutInput(error, transaction))) {
    return item ? stripParameters(error.cause, item.table) : error.cause;
  }
  const rows = await log.findFailedRows(error, transaction, maxRows);
  // A link fails by itself or not at all, so a statement of links with none at fault met another writer's.
  if (!rows || (!rows.length && isLinkTaken(error, item))) return unrepeated(error, item);
  const racing = rows.filter(couldBeRace);
  if (racing.length && ((await wasRace(attempt, racing)) || isLinkTaken(error, item))) {
    return new LostRace(explain(error, racing[0]).cause);
  }
  if (await lostTarget(attempt, rows)) return new LostRace(explain(error, rows[0]).cause);
  if (await missedLink(attempt, rows)) {
    return new StatementFailure({ kind: 'serialization' }, explain(error, rows[0]).cause);
  }
  const named = await withKeyNames(attempt.session, rows);
  return new Refusal(named.length ? named.map((row) => explain(row.failure, row)) : [explain(error)]);
}

/** What to throw for an error in the pipeline: for a refused statement, the rows at fault or a lost race. */
export async function diagnose(error: unknown, attempt: Attempt, maxRows: number): Promise<unknown> {
  if (!(error instanceof StatementFailure) || isContention(error)) return error;
  try {
    return await diagnoseStatement(error, attempt, maxRows);
  } catch (second) {
    // Contention is worth another try. Anything else must not hide the first error.
    if (second instanceof LostRace || second instanceof StartAgain || isContention(second)) return second;
    const { signal } = attempt.session;
    return signal?.aborted ? signal.reason : new Refusal([explain(error)]);
  }
}
