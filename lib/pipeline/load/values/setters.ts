import { faults } from '../../../api/messages';
import { hydrate, parseCell, sameCell } from '../../../metadata/cells';
import { propertyAt } from '../../../metadata/shape';
import type { Column, Entity } from '../../../metadata/types';
import { groupBy, NONE } from '../../../util/collections';
import { type Mutable, printed, type Properties, snapshotOf } from '../../../util/objects';
import { runAfterLoadListeners } from '../../../util/typeorm-internals';
import { EditTracker } from '../../entities/edit-tracker';
import { embeddedIn, setColumn, setProperty, storedInstance } from '../../entities/instances';
import { isSameValue, readGetter, sentValue } from '../../entities/sent-values';
import type { SetterValue } from '../../parse/input-node';
import { isUnchanged } from '../../plan/compute-changes';
import { addFault, addValueFault, setCell } from '../build-matches';
import { Match, type RowMatch } from '../matches';

// A setter may read the row's other columns, as `set active(on)` does with a bit mask, so it runs once the row is loaded.
// The columns that it writes then count as sent, and so are guarded, validated and compared like any other.

/** Values for an instance, in the order in which they apply. */
export type ColumnValues = readonly (readonly [Column, unknown])[];

export function sentValuesOf(match: Match): ColumnValues {
  const sent = match.policy.entity.columns.filter(({ index, virtual }) => match.cells[index] !== undefined && !virtual);
  return sent.map((column) => [column, sentValue(match, column)]);
}

function takeColumn(match: Mutable<Match>, column: Column, value: unknown, setter: SetterValue): void {
  const { policy } = match;
  const isKept = column.role && !policy.writesDeleteDate(column) && !policy.preserved.has(column);
  if (isKept || policy.stamps.onInsert.has(column)) return;
  try {
    const cell = parseCell(column, value);
    const sent = match.node.cells[column.index];
    // Both the column and its setter were edited. The result must not carry a column past `fields` either.
    if (sent !== undefined && !sameCell(column, sent, cell) && !(match.row && isUnchanged(match.row, column, sent))) {
      return addFault(match, faults.valueDisagrees(column.property), setter.key);
    }
    setCell(match, column, cell);
  } catch (thrown) {
    return addValueFault(match, thrown, value, column, setter.key);
  }
  match.given = Object.assign([...match.given], { [column.index]: value });
  match.setBy = new Map(match.setBy).set(column, setter);
}

/** Runs one setter, and gives the match the columns and other properties that it has changed. */
function runSetter(match: Mutable<Match>, entity: Entity, instance: Properties, setter: SetterValue): void {
  const { path, key, value } = setter;
  const outer = path.slice(0, -1);
  const holder = embeddedIn(instance, entity, outer);
  const tracker = new EditTracker(instance, entity.columns);
  const before = { ...holder };
  const shown = readGetter(instance, path);
  try {
    setProperty(instance, entity, path, snapshotOf(value));
  } catch {
    return addFault(match, faults.invalidValue('type', 'The value was refused by its setter.'), key);
  }
  const edits = tracker.edits();
  for (const [column, edited] of edits) takeColumn(match, column, edited, setter);
  const assigned = Object.keys(holder).filter((name) => holder[name] !== before[name]);
  const unmapped = assigned.filter((name) => !propertyAt(entity.shape, [...outer, name]));
  const extras = new Map(unmapped.map((name) => [[...outer, name].join('.'), holder[name]]));
  // A setter may keep its value in a `#private` field for the entity's hooks, so it runs again on their instance.
  const isKeptHidden = shown === undefined || !isSameValue(readGetter(instance, path), shown);
  if (!edits.length && !assigned.length && isKeptHidden) extras.set(path.join('.'), value);
  if (extras.size && setter.isPermitted && !setter.isExcluded) {
    match.extras = new Map([...(match.extras ?? []), ...extras]);
  }
}

function runSetters(match: Match, entity: Entity, instance: Properties, setters: readonly SetterValue[]): void {
  // A form sends back what the getter gave it. Setting that again could hash a hash, or undo an edit to a column.
  const differs = ({ path, value }: SetterValue): boolean => !isSameValue(readGetter(instance, path), value);
  const open = match.row?.stored ? setters.filter(differs) : setters;
  const getters = open.map(({ path }) => printed(readGetter(instance, path)));
  for (const [column, value] of sentValuesOf(match)) if (!match.setBy?.has(column)) setColumn(instance, column, value);
  const followsColumns = (setter: SetterValue, at: number): boolean =>
    !differs(setter) && printed(readGetter(instance, setter.path)) !== getters[at];
  for (const setter of open.filter((one, at) => !followsColumns(one, at))) runSetter(match, entity, instance, setter);
}

/** Before matching: a key column can be private too. Only the keys are kept of this run on a blank instance. */
export function applyKeySetters(match: Mutable<Match>): void {
  const { entity, keyColumns } = match.policy;
  if (entity.table.primary.every(({ index }) => match.cells[index] !== undefined)) return;
  const trial = new Match(match.node, match.list, match.order);
  runSetters(trial, entity, entity.instantiate(), match.node.setters);
  for (const [column, setter] of trial.setBy ?? NONE) {
    if (keyColumns.has(column) && match.cells[column.index] === undefined) {
      takeColumn(match, column, trial.given[column.index], setter);
    }
  }
}

/** After matching, for a row that is written. `earlier` is what earlier fills and edits have given it. */
export function applySetters(match: RowMatch, earlier: ColumnValues): void {
  const { row, cells, setBy, policy, list } = match;
  const isAllowed = ({ isPermitted, isExcluded }: SetterValue): boolean =>
    isPermitted && !isExcluded && !list.isWithinFrozen;
  for (const [allowed, setters] of groupBy(match.node.setters, isAllowed)) {
    const instance = row.stored ? storedInstance(row) : row.entity.instantiate();
    // A setter may keep part of a `select: false` column. A setter that is not allowed must not reveal its value.
    const isShown = (column: Column): boolean => allowed || (policy.fields !== undefined && policy.permits(column));
    for (const column of row.entity.columns.filter((one) => one.secret && isShown(one))) {
      if (row.stored && column.alias in row.stored) setColumn(instance, column, hydrate(column, row.stored, true));
    }
    if (row.stored) void runAfterLoadListeners(row.entity.metadata, instance);
    for (const [column, value] of earlier) setColumn(instance, column, snapshotOf(value));
    runSetters(match, row.entity, instance, setters);
  }
  // A match keeps the stored spelling of the key that found it.
  for (const column of setBy?.keys() ?? NONE) setCell(match, column, cells[column.index]);
}
