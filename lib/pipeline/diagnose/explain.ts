import { type Fault, faults } from '../../api/messages';
import type { StatementFailure } from '../../database/session';
import type { Table } from '../../metadata/table';
import { isRecord } from '../../util/objects';
import { type Issue, notFound, withFields } from '../issues';
import type { Match } from '../types';
import { failedColumns } from './failed-columns';
import type { ItemSource } from './statement-log';

/** A driver's error repeats the statement's values, and the refused row's. */
function withoutValues({ cause, failure }: StatementFailure, table: Table | undefined): unknown {
  if (!cause || (table && !table.columns.some(({ secret }) => secret))) return cause;
  const { name, driverError } = cause as Error & { driverError: { code?: unknown; errno?: unknown } };
  const { code, errno } = driverError;
  const details = { code, errno, constraint: failure.constraint };
  return Object.assign(new Error(`The database refused the statement (${failure.constraint ?? failure.kind}).`), {
    name,
    ...details,
    driverError: details,
  });
}

/** Deletes the values from an error that passes through as the driver gave it, such as a trigger's. */
export function stripParameters(error: unknown, table: Table): unknown {
  const hasSecrets = isRecord(error) && 'driverError' in error && table.columns.some(({ secret }) => secret);
  for (const holder of hasSecrets ? [error, error.driverError as object] : []) {
    for (const key of ['parameters', 'sql', 'detail']) Reflect.deleteProperty(holder, key);
    // The `sqlite3` package adds the call that failed to the stack, with its arguments.
    if ('stack' in holder) holder.stack = String(holder.stack).split('\n--> in ')[0];
  }
  return error;
}

function faultOf({ failure: { kind, constraint } }: StatementFailure, source: ItemSource | undefined): Fault {
  const entity = source?.changeSet?.row.entity.name ?? 'row';
  const name = constraint ?? (kind === 'foreignKey' ? 'a foreign key' : `a ${kind} constraint`);
  if (kind === 'skipped') return faults.notWritten(entity);
  if (kind === 'excess') return faults.keyNotUnique(entity);
  if (kind === 'unique') return faults.unique(entity, name);
  if (kind === 'notNull') return faults.notNull(entity, name);
  if (kind === 'check') return faults.check(entity, name);
  if (kind === 'foreignKey') {
    return source?.changeSet?.action === 'remove'
      ? faults.stillReferenced(entity, name)
      : faults.missingTarget(entity, name);
  }
  return faults.unreadable();
}

/** The link to a row that was to come later, if the database has checked its key at once. */
function missingTarget(
  { failure: { constraint } }: StatementFailure,
  { match, changeSet }: ItemSource,
): Match | undefined {
  const linked = changeSet?.mentions.flatMap(({ lists }) => lists).flatMap(({ items }) => items) ?? [];
  return [match.pivotOf ?? match, ...linked].find(
    ({ comesLater, row, policy }) =>
      comesLater && !row?.creatable && (!constraint || constraint === policy.pointingKey?.constraint),
  );
}

/** A database's refusal, as a fault of the input. */
export function explain(failure: StatementFailure, source?: ItemSource): Issue {
  const { kind } = failure.failure;
  const missing = source && kind === 'foreignKey' ? missingTarget(failure, source) : undefined;
  if (missing) return notFound(missing);
  const fault = faultOf(failure, source);
  const columns = source ? failedColumns(failure.failure, source) : [];
  return {
    match: source?.match,
    key: source?.key ?? '',
    fault: columns.length ? withFields(fault, columns) : fault,
    cause: withoutValues(failure, source?.table),
    failure: kind,
    mendable: kind === 'unique' || kind === 'foreignKey',
  };
}
