import { faults } from '../../api/messages';
import { cellsPointingAt, pointsAt, type Row } from '../load/row';
import type { Wanted, WantedList } from '../load/matches';
import { defaultCell, hydrate, sameCell, tryParseCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { columnsOf, isInAny } from '../../metadata/foreign-key';
import { asDeclared } from '../../metadata/transformed';
import { getPath, sameData } from '../../util/objects';
import type { Cell } from '../../values/codec';
import type { Plan } from './plan';

function reportFaults(plan: Plan, wanted: Wanted): void {
  if (wanted.faults) for (const { key, fault } of wanted.faults) plan.report(wanted, fault, key);
}

/** For a mention that cannot be planned: what is wrong at or below it is still worth telling. */
export function reportAllFaults(plan: Plan, top: Wanted): void {
  const stack = [top];
  for (let wanted; (wanted = stack.pop());) {
    reportFaults(plan, wanted);
    if (wanted.pivot) stack.push(wanted.pivot);
    for (const list of wanted.lists) {
      for (const item of list.items) if (item.power.edits || item.unreadable) stack.push(item);
    }
  }
}

function isStored(wanted: Wanted, row: Row, column: Column, cell: Cell): boolean {
  const stored = row.storedCell(column);
  if (sameCell(column, cell, stored)) return true;
  // A transformer that encrypts gives another cell each time, so its values are compared as the entity has them.
  if (!column.transformers.length || !wanted.given?.has(column) || stored === undefined || stored === null) {
    return false;
  }
  return sameData(asDeclared(column, wanted.given.get(column)), hydrate(column, row.stored!, false));
}

/** Whether a to-one that the row holds the key to says what is stored. */
export function pointsAsStored({ owner, policy, items: [item] }: WantedList): boolean {
  const holder = owner!.row!;
  if (item) return item.row !== undefined && pointsAt(holder, item.policy.pointingKey!, item.row);
  return holder.stored !== undefined && holder.storedCells(policy.pointingKey!.columns).includes(null);
}

/** `ifChanged` lets a row be updated only if one of its columns differs. */
export function isHeldBack(wanted: Wanted): boolean {
  const { ifChanged } = wanted.policy;
  const row = wanted.row!;
  if (!ifChanged || !row.stored) return false;
  return ifChanged.every((column) => {
    const cell = wanted.cells[column.index];
    if (cell !== undefined) return isStored(wanted, row, column, cell);
    return wanted.lists.every(
      (list) =>
        list.policy.relation!.edge.kind !== 'parent' ||
        !list.policy.pointingKey!.columns.includes(column) ||
        pointsAsStored(list),
    );
  });
}

/** Outside `fields`, a value is ignored if it changes nothing. Whether a hidden one would must not be given away. */
function isHarmless(wanted: Wanted, row: Row, column: Column, cell: Cell): boolean {
  if (column.secret) return false;
  if (row.stored) return isStored(wanted, row, column, cell);
  const scoped = wanted.policy.scope.equalities.find(([other]) => other === column);
  const initial = getPath(row.entity.sample, column.path);
  return sameCell(
    column,
    cell,
    scoped ? scoped[1] : initial === undefined ? defaultCell(column) : tryParseCell(column, initial),
  );
}

function isPermitted({ policy, excluded, list }: Wanted, row: Row, column: Column, cell: Cell): boolean {
  if (column.secret && (list.frozen || list.guard)) return false;
  if (policy.permits(column) && !excluded?.includes(column)) return true;
  // A new row gets the key that it was looked for by.
  return (
    policy.keyColumns.has(column) && (!row.stored || (column.secret && sameCell(column, cell, row.storedCell(column))))
  );
}

/** A key column never moves a row out of the parent that lists it, and a new row's must name that parent. */
function checkNestingKey(plan: Plan, wanted: Wanted, row: Row, column: Column, cell: Cell): void {
  const key = wanted.policy.parentKey;
  if (!key) return;
  const parent = wanted.list.owner!.row!;
  const at = columnsOf(key).indexOf(column);
  const expected = parent.stored
    ? cellsPointingAt(key, parent)[at]
    : column === key.type?.column
      ? key.type.value
      : parent.cell(key.references[at]);
  if (cell === null || sameCell(column, cell, expected) || String(cell) === String(expected)) return;
  const isSettled =
    row.stored && !column.primary && (pointsAt(row, key, parent) || sameCell(column, cell, row.storedCell(column)));
  // A parent whose unknown key was dropped is a copy, and so are its children.
  const isCopy = !parent.stored && String(wanted.list.owner!.cells[key.references[at]?.index]) === String(cell);
  if (!isSettled && !isCopy) plan.report(wanted, faults.keyOfOtherParent(), column.property);
}

function checkType(plan: Plan, wanted: Wanted, row: Row): void {
  const { type, policy, input } = wanted;
  if (!type || type === row.entity) return;
  const column = row.table.discriminator!;
  if (row.stored) plan.report(wanted, faults.typeChange(row.entity.name), column.property);
  // The class of an instance is the program's choice, not the client's.
  else if (!policy.permits(column) && (input as object).constructor !== type.metadata.target) {
    plan.report(wanted, faults.field(), column.property);
  } else if (row.entity.subtypes.includes(type)) row.entity = type;
  else plan.disagree(row, undefined, wanted);
}

/** A version in the payload is a condition. */
export function checkVersion(plan: Plan, wanted: Wanted): void {
  const { stored, table, entity } = wanted.row!;
  const cell = table.version && wanted.cells[table.version.index];
  if (!stored || cell === undefined || cell === null) return;
  if (!sameCell(table.version!, cell, wanted.row!.storedCell(table.version!))) {
    plan.report(wanted, faults.stale(entity.name));
  }
}

/** Says the column values of one mention. */
export function planColumns(plan: Plan, wanted: Wanted, refusesUnknown: boolean): void {
  const { policy, cells, nestingKeys, position } = wanted;
  const row = wanted.row!;
  const { table } = row;
  plan.include(row, wanted);
  reportFaults(plan, wanted);
  checkType(plan, wanted, row);
  const isUpdated = !isHeldBack(wanted);

  for (const column of table.columns) {
    const cell = cells[column.index];
    if (cell === undefined || column === position) continue;
    if (column === table.version) checkVersion(plan, wanted);
    else if (isInAny(nestingKeys, column)) {
      checkNestingKey(plan, wanted, row, column, cell);
    } else if (row.stored ? column.primary : column === table.increment) {
      // A match never changes a primary key, and the database counts up its own.
    } else if (table.discriminator && !row.entity.columns.includes(column)) {
      if (cell !== null && refusesUnknown) {
        plan.report(wanted, faults.unknownField(row.entity.name, ''), column.property);
      }
    } else if (!isPermitted(wanted, row, column, cell)) {
      if (!isHarmless(wanted, row, column, cell)) plan.report(wanted, faults.field(), column.property);
    } else if (!row.stored) {
      if (column.insertable) plan.say(row, column, cell, wanted);
    } else if (isUpdated && column !== table.deleteDate && !policy.insertOnly.has(column)) {
      plan.say(
        row,
        column,
        wanted.given && isStored(wanted, row, column, cell) ? row.storedCell(column)! : cell,
        wanted,
      );
    }
  }
}
