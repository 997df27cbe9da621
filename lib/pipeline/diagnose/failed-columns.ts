import { type Session, StatementFailure } from '../../database/session';
import type { Failure } from '../../database/statement';
import { EVERYTHING } from '../../metadata/policy/scope';
import type { Cell, Column, ForeignKey, Table } from '../../metadata/types';
import { declaredUniques } from '../../metadata/unique-index';
import { groupBy } from '../../util/collections';
import { isRef } from '../plan/change-set';
import type { ChangeSet } from '../types';
import type { FailedRow, ItemSource } from './statement-log';

// Which columns a constraint is on. A database gives its name, its columns, or neither, and the entities say the rest.

type Named = Pick<Failure, 'constraint' | 'columns'>;

const withNames = ({ columns }: Table, names: readonly string[]): Column[] =>
  names.flatMap((name) => columns.find((column) => column.name === name) ?? []);

/** SQLite says `order.code, order.shop`, and MySQL `code NOT NULL`. An index that a migration made may have its column's name. */
function namedColumns(table: Table, { columns, constraint = '' }: Named): Column[] {
  const prefix = `${table.metadata.tableName}.`;
  const parts = constraint.replace(/ NOT NULL$/, '').split(', ');
  return withNames(table, columns ?? parts.map((part) => (part.startsWith(prefix) ? part.slice(prefix.length) : part)));
}

function uniqueColumns(table: Table, failure: Failure): readonly Column[] {
  const index = table.family.flatMap(declaredUniques).find(({ name }) => name === failure.constraint);
  if (index) return index.columns.map((column) => table.column(column));
  return failure.isPrimary ? table.primary : namedColumns(table, failure);
}

function checkedColumns(table: Table, { constraint }: Named): Column[] {
  const check = table.family.flatMap(({ checks }) => checks).find(({ name }) => name === constraint);
  const words = check?.expression.replace(/'[^']*'/g, '').match(/[\p{L}\d_$]+/gu) ?? [];
  return withNames(table, words);
}

/** The foreign keys that may have refused a row. There are several only where the database names none. */
function failedKeys({ constraint }: Named, { row, values, action }: ChangeSet): ForeignKey[] {
  const isSet = ({ columns }: ForeignKey): boolean =>
    columns.some(({ index }) => values[index] !== undefined && values[index] !== null);
  const keys = action === 'remove' ? [] : row.entity.keys;
  return keys.filter((key) => (constraint ? key.constraint === constraint : isSet(key)));
}

/** What a row was to hold in a key. None if that refers to a row of the call, or to no row. */
function cellsIn({ columns }: ForeignKey, { values, row }: ChangeSet): Cell[] | undefined {
  const cells = columns.map((column) => values[column.index] ?? row.storedCell(column) ?? null);
  return cells.some((cell) => cell === null || isRef(cell)) ? undefined : (cells as Cell[]);
}

/** SQLite does not say which foreign key failed. Where a row sets several, it is the one whose target is not there. */
export async function withKeyNames(session: Session, rows: readonly FailedRow[]): Promise<FailedRow[]> {
  const suspects = rows.flatMap((row) => {
    const {
      changeSet,
      failure: { failure },
    } = row;
    if (failure.kind !== 'foreignKey' || failure.constraint || !changeSet) return [];
    const keys = failedKeys(failure, changeSet);
    return (keys.length > 1 ? keys : []).flatMap((key) => {
      const cells = cellsIn(key, changeSet);
      return cells ? [{ row, key, cells }] : [];
    });
  });
  const named = new Map<FailedRow, StatementFailure>();
  for (const [{ target, references, constraint }, own] of groupBy(suspects, ({ key }) => key)) {
    const selection = { entity: target.table.entity, scope: EVERYTHING, columns: references };
    const found = await session.find(
      selection,
      references,
      own.map(({ cells }) => cells),
    );
    const present = new Set(found.map(({ n }) => n));
    for (const { row } of own.filter((_, at) => !present.has(at))) {
      named.set(row, new StatementFailure({ kind: 'foreignKey', constraint }, row.failure.cause));
    }
  }
  return rows.map((row) => ({ ...row, failure: named.get(row) ?? row.failure }));
}

/** None where neither the database nor the entities tell. */
export function failedColumns(failure: Failure, { table, changeSet }: ItemSource): readonly Column[] {
  switch (failure.kind) {
    case 'unique':
      return uniqueColumns(table, failure);
    case 'notNull':
      return namedColumns(table, failure);
    case 'check':
      return checkedColumns(table, failure);
    case 'foreignKey': {
      const columns = changeSet ? failedKeys(failure, changeSet).flatMap((key) => key.columns) : [];
      return columns.length ? columns : withNames(table, changeSet?.action === 'remove' ? [] : (failure.columns ?? []));
    }
    default:
      return [];
  }
}
