import type { CallOptions } from '../../api/options';
import { foundValue, hydrate, sameCell, tryParseCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { asDeclared, valueOf } from '../../metadata/transformed';
import { hidesState, type Mutable, printed, type Properties, sameData } from '../../util/objects';
import { listenersOf, runAfterLoadListeners } from '../../util/typeorm-internals';
import type { Cell } from '../../values/codec';
import { instanceOf } from '../entities/instances';
import { readGetter } from '../entities/sent-values';
import { isUnchanged } from '../plan/compute-changes';
import type { Match, StoredMatch } from './matches';

// A row that `find()` gave can always be sent back. What it gave may not fit the column as the entity declares it, or may
// be read as another cell than the stored one: a zero date, a transformer's default for NULL, or what a type parser or
// `@AfterLoad` made.

/** `undefined` for a value that JSON cannot hold. */
function throughJson(value: unknown): unknown {
  try {
    return JSON.parse(JSON.stringify(value));
  } catch {
    return undefined;
  }
}

/** Whether a value is the loaded one, or its JSON. `cell` is what it was read as, if it could be. */
function isLoadedValue(loaded: unknown, sent: unknown, column?: Column, cell?: Cell): boolean {
  if (Object.is(loaded, sent)) return true;
  // JSON has `null` for infinity and NaN, but where a column can be cleared, that is the likelier meaning.
  if (typeof loaded === 'number') return sent === null && !Number.isFinite(loaded) && !column?.nullable;
  if (typeof loaded !== 'object' || loaded === null) return false;
  const json = throughJson(loaded);
  if (sameData(loaded, sent) || sameData(json, sent)) return true;
  if (typeof sent !== 'object' || !sameData(json, throughJson(sent)) || printed(loaded) !== printed(sent)) return false;
  // Two instances that look alike can hide different states.
  return column && cell !== undefined ? sameCell(column, cell, tryParseCell(column, loaded)) : !hidesState(sent);
}

/** Whether a match sends every column that `find()` gives. */
function sendsWholeRow({ row, cells, faults }: StoredMatch): boolean {
  const isSent = (column: Column): boolean =>
    cells[column.index] !== undefined || faults.some((fault) => fault.column === column);
  return row.entity.columns.every((column) => column.virtual || column.secret || column.role || isSent(column));
}

/** Compares what one match sent with its row as `find()` gives it. */
class LoadedRow {
  private instance: Properties | undefined;

  constructor(
    private readonly match: StoredMatch,
    private readonly runsListeners: boolean,
  ) {}

  holds(column: Column, sent: unknown, cell: Cell | undefined): boolean {
    const { stored } = this.match.row;
    if (!(column.alias in stored)) return false;
    // A call's result is sent back too.
    const forms = new Set([this.loadedValue(column), hydrate(column, stored, true)]);
    if ([...forms].some((loaded) => isLoadedValue(loaded, sent, column, cell))) return true;
    return this.runsListeners && !column.secret && isLoadedValue(this.afterListeners(column.path), sent, column, cell);
  }

  /** For a property that the class does not declare, but that a listener may add. */
  adds(key: string, sent: unknown): boolean {
    return this.runsListeners && isLoadedValue(this.afterListeners(key.split('.')), sent);
  }

  /** The day before the stored one may be what `find()` gave, or an edit. It counts as loaded only in a whole row. */
  private loadedValue(column: Column): unknown {
    const { row, cells } = this.match;
    const mayBeEdit = column.codec.mayBeShifted && cells[column.index] !== undefined && !sendsWholeRow(this.match);
    return mayBeEdit ? hydrate(column, row.stored, true) : foundValue(column, row.stored);
  }

  private afterListeners(path: readonly string[]): unknown {
    if (!this.instance) {
      const { entity } = this.match.row;
      this.instance = instanceOf(entity, (column) => (column.secret ? undefined : this.loadedValue(column)));
      runAfterLoadListeners(entity.metadata, this.instance);
    }
    return readGetter(this.instance, path);
  }
}

/** Whether a match's value for a column has to be compared with the loaded one, because its cell cannot tell. */
function isInDoubt({ row, cells, given }: StoredMatch, column: Column, runsListeners: boolean): boolean {
  const cell = cells[column.index];
  if (cell === undefined) return false;
  if (!runsListeners && cell !== null && given[column.index] === undefined && !column.codec.readsText) {
    return false;
  }
  return !column.role && !isUnchanged(row, column, cell);
}

function sentFor({ cells, given }: Match, column: Column): unknown {
  const sent = given[column.index];
  if (sent === undefined) return valueOf(column, cells[column.index] ?? null);
  return column.transformers.length ? asDeclared(column, sent) : sent;
}

/** Notes the values of a match that are just what was loaded, and drops their faults. */
export function noteLoadedValues(match: Mutable<StoredMatch>, { listeners = true }: CallOptions): void {
  const { row, cells } = match;
  const runsListeners = listeners === true && listenersOf(row.entity.metadata, 'afterLoad').length > 0;
  const inDoubt = row.table.columns.filter((column) => isInDoubt(match, column, runsListeners));
  if (!inDoubt.length && !match.faults.length) return;

  const loaded = new LoadedRow(match, runsListeners);
  match.asLoaded = inDoubt.filter((column) => loaded.holds(column, sentFor(match, column), cells[column.index]));
  match.faults = match.faults.filter(({ key, column, value }) => {
    if (value === undefined) return true;
    if (!column) return !loaded.adds(key, value);
    // Whether a hidden value was guessed must not show.
    if (column.secret && (!match.maySet(column) || match.list.isWithinFrozen)) return true;
    return !isUnchanged(row, column, cells[column.index]) && !loaded.holds(column, value, undefined);
  });
}
