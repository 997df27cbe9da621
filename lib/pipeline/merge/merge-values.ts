import { faults } from '../../api/messages';
import { columnsOf, isInAny } from '../../metadata/foreign-key';
import { valueOf } from '../../metadata/transformed';
import type { Cell, Column } from '../../metadata/types';
import { storedValue } from '../entities/instances';
import { isSameValue, sentValue } from '../entities/sent-values';
import { withFields } from '../issues';
import { hasRow } from '../load/matches';
import { sentKeyOf, type SetterValue, storedNode } from '../parse/input-node';
import { isHeldBack } from '../plan/columns';
import { fieldNameOf } from '../result/changes';
import type { InputNode, Match, StoredRow } from '../types';
import {
  baseCell,
  hasSameFault,
  isAsStored,
  isEditable,
  isHidden,
  isSameExtra,
  isSentAsRead,
  setterIn,
  storedGetterValue,
} from './compare';
import type { Conflicts } from './conflicts';

/** One stored row, as the payload and the base have it. */
export interface RowSides {
  readonly sent: Match;
  /** None for a row that the client and someone else have each added. */
  readonly base: Match | undefined;
  readonly row: StoredRow;
}

/** The columns that are one value with this one: those of a to-one's key. */
function columnsWith(sent: Match, column: Column): readonly Column[] {
  const key = sent.policy.entity.toOnes.find(({ heldKey }) => heldKey && isInAny([heldKey], column))?.heldKey;
  return key && isEditable(sent, column) ? columnsOf(key).filter((one) => isEditable(sent, one)) : [column];
}

/** A value that the pipeline will refuse or pass over cannot take the place of someone else's. */
function isWritable(sent: Match, column: Column): boolean {
  const { policy, list } = sent;
  const isSettable = column.role === 'deleteDate' ? policy.writesDeleteDate(column) : sent.maySet(column);
  return (
    isSettable &&
    isEditable(sent, column) &&
    !policy.insertOnly.has(column) &&
    !list.isWithinFrozen &&
    !(hasRow(sent) && isHeldBack(sent))
  );
}

function shown(columns: readonly Column[], read: (column: Column) => unknown): unknown {
  if (columns.length === 1) return read(columns[0]) ?? null;
  return Object.fromEntries(columns.map((column) => [fieldNameOf(column), read(column) ?? null]));
}

const baseValue = (base: Match, column: Column): unknown =>
  base.cells[column.index] === undefined ? valueOf(column, baseCell(base, column) ?? null) : sentValue(base, column);

/** Whether the payload's value for these columns stays in the input. */
function keepsValue({ sent, base, row }: RowSides, columns: readonly Column[], conflicts: Conflicts): boolean {
  const own = columns.filter(({ index }) => sent.cells[index] !== undefined);
  const isCompared = !columns.some((column) => isHidden(row.entity, column));
  if (isCompared && own.every((column) => isAsStored(sent, row, column))) return true;
  if (base && own.every((column) => isSentAsRead(base, sent, column))) return false;
  if (!isCompared || !own.some((column) => isWritable(sent, column))) return true;
  const read = columns.filter((column) => !base || baseCell(base, column) !== undefined);
  if (read.every((column) => base && isAsStored(base, row, column))) return true;
  const sides = {
    base: shown(columns, (column) => base && baseValue(base, column)),
    sent: shown(own, (column) => sentValue(sent, column)),
    stored: shown(columns, (column) => storedValue(row, column)),
  };
  const fault = withFields(faults.bothChanged('value', sides), own);
  return conflicts.settle(sent, fault, sentKeyOf(sent.node, own[0].property));
}

function keepsSetter({ sent, base, row }: RowSides, setter: SetterValue, conflicts: Conflicts): boolean {
  const read = setterIn(base, setter);
  if (read && isSameValue(read.value, setter.value)) return false;
  const stored = read || !base ? storedGetterValue(row, setter) : undefined;
  if (stored === undefined || isSameValue(stored, setter.value) || (read && isSameValue(stored, read.value))) {
    return true;
  }
  const sides = { base: read?.value ?? null, sent: setter.value, stored };
  return conflicts.settle(sent, faults.bothChanged('value', sides), setter.key);
}

function mergeCells(sides: RowSides, conflicts: Conflicts): (Cell | undefined)[] {
  const { sent, row } = sides;
  const { columns, version, deleteDate } = row.table;
  // What the first load has found out is kept, since the next may lack the whole row, or the natural key, to tell it by.
  const cells = columns.map((column) =>
    column === version || sent.node.cells[column.index] === undefined || sent.asLoaded.includes(column)
      ? undefined
      : sent.cells[column.index],
  );
  const done = new Set<Column>();
  for (const column of columns) {
    if (cells[column.index] === undefined || column.primary || column === sent.position || done.has(column)) continue;
    // Without its delete date, a row that is listed would come back.
    if (column === deleteDate && row.trashed && cells[column.index] !== null) {
      cells[column.index] = row.storedCell(column);
      continue;
    }
    const value = columnsWith(sent, column);
    const isKept = keepsValue(sides, value, conflicts);
    for (const part of value) {
      done.add(part);
      if (!isKept) cells[part.index] = undefined;
    }
  }
  return cells;
}

/** What was sent back as it was read, and is no column, says nothing. */
function withoutUnchanged({ node }: Match, base: Match | undefined): Pick<InputNode, 'extras' | 'faults'> {
  const extras = [...(node.extras ?? [])].filter(([name, value]) => !base || !isSameExtra(base, name, value));
  return {
    extras: extras.length ? new Map(extras) : undefined,
    faults: node.faults.filter((fault) => !base || !hasSameFault(base.node, fault)),
  };
}

/** A node that names the stored row by its primary key, and lacks the values that would undo someone else's. */
export function mergeValues(sides: RowSides, conflicts: Conflicts): InputNode {
  const { sent, base, row } = sides;
  const named = storedNode(sent.policy, sent.operation, row);
  const cells = sent.permissions.edits ? mergeCells(sides, conflicts) : sent.node.cells;
  return {
    ...sent.node,
    ...withoutUnchanged(sent, base),
    cells: row.table.columns.map(({ primary, index }) => (primary ? named.cells[index] : cells[index])),
    exactKey: named.exactKey,
    setters: sent.node.setters.filter((setter) => !sent.permissions.edits || keepsSetter(sides, setter, conflicts)),
  };
}

/** A node that creates a row which is gone once more. It lacks the old row's id and parent, and what a client may only read. */
export function asNewRow(sent: Match, base: Match): InputNode {
  const { entity, generatedId, preserved } = sent.policy;
  const { columns, version } = entity.table;
  const isOld = (column: Column): boolean =>
    column === generatedId ||
    (column === version && !preserved.has(column)) ||
    isInAny(sent.nestingKeys, column) ||
    (!sent.maySet(column) && !column.primary && isSentAsRead(base, sent, column));
  const cells = columns.map((column) => (isOld(column) ? undefined : sent.node.cells[column.index]));
  return { ...sent.node, cells, faults: withoutUnchanged(sent, base).faults };
}
