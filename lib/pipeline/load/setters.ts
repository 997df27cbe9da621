import { faults } from '../../api/messages';
import { parseCell } from '../../metadata/cells';
import { propertyAt } from '../../metadata/shape';
import type { Column, Entity } from '../../metadata/types';
import { NONE } from '../../util/collections';
import { getPath, type Mutable, type Properties, snapshotOf } from '../../util/objects';
import { EditTracker } from '../entities/edit-tracker';
import { embeddedIn, setColumn, setProperty, storedInstance } from '../entities/instances';
import { isSameValue, sentValue } from '../entities/sent-values';
import type { SetterValue } from '../parse/input-node';
import { addFault, addValueFault, setCell } from './build-matches';
import { Match, type RowMatch } from './matches';

// A setter may read the row's other columns, as `set active(on)` does with a bit mask, so it runs once the row is loaded.
// The columns that it writes then count as sent, and so are guarded, validated and compared like any other.

function readProperty(instance: Properties, path: readonly string[]): unknown {
  try {
    return getPath(instance, path);
  } catch {
    // A getter may need a relation, or a column that a new row lacks.
    return undefined;
  }
}

function takeColumn(match: Mutable<Match>, column: Column, value: unknown, setter: SetterValue): void {
  const isIgnored = column.role !== undefined && !(column.role === 'deleteDate' && match.policy.fields?.has(column));
  if (isIgnored) return;
  try {
    setCell(match, column, parseCell(column, value));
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
  const shown = readProperty(instance, path);
  try {
    setProperty(instance, entity, path, snapshotOf(value));
  } catch {
    return addFault(match, faults.invalidValue('The value was refused by its setter.'), key);
  }
  const edits = tracker.edits();
  for (const [column, edited] of edits) takeColumn(match, column, edited, setter);
  const extras = new Map<string, unknown>();
  for (const name of Object.keys(holder).filter((own) => holder[own] !== before[own])) {
    const property = propertyAt(entity.shape, [...outer, name]);
    if (property?.kind === 'relation') addFault(match, faults.field(), key);
    else if (!property) extras.set([...outer, name].join('.'), holder[name]);
  }
  // It may keep the value where only the entity's own hooks can see it, so it runs again on the instance that they get.
  const hidesValue =
    !edits.length && !extras.size && (shown === undefined || !isSameValue(readProperty(instance, path), shown));
  if (hidesValue) extras.set(path.join('.'), value);
  if (extras.size && setter.isPermitted && !setter.isExcluded) {
    match.extras = new Map([...(match.extras ?? []), ...extras]);
  }
}

function runSetters(match: Mutable<Match>, entity: Entity, instance: Properties, isStored: boolean): void {
  // A form sends back what the getter gave it. Setting that again could hash a hash, or undo an edit to a column.
  const isNews = ({ path, value }: SetterValue): boolean =>
    !isStored || !isSameValue(readProperty(instance, path), value);
  const setters = match.node.setters.filter(isNews);
  for (const column of entity.columns) {
    const isSent = match.cells[column.index] !== undefined && !column.virtual && !match.setBy?.has(column);
    if (isSent) setColumn(instance, column, sentValue(match, column));
  }
  for (const setter of setters) runSetter(match, entity, instance, setter);
}

/** Before matching: a key column can be private too. Only the keys are kept of this run on a blank instance. */
export function applyKeySetters(match: Mutable<Match>): void {
  const { entity, keyColumns } = match.policy;
  if (entity.table.primary.every(({ index }) => match.cells[index] !== undefined)) return;
  const trial = new Match(match.node, match.list, match.order);
  runSetters(trial, entity, entity.instantiate(), false);
  for (const [column, setter] of trial.setBy ?? NONE) {
    if (keyColumns.has(column) && match.cells[column.index] === undefined) {
      takeColumn(match, column, trial.given[column.index], setter);
    }
  }
}

/** After matching, for a row that is written. */
export function applySetters(match: RowMatch): void {
  const { row, cells, setBy } = match;
  const instance = row.isStored() ? storedInstance(row) : row.entity.instantiate();
  runSetters(match, row.entity, instance, row.isStored());
  // A match keeps the stored spelling of the key that found it.
  for (const column of setBy?.keys() ?? NONE) setCell(match, column, cells[column.index]);
}
