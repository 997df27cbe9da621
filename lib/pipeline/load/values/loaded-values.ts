import type { QueryRunner } from 'typeorm';
import type { CallOptions } from '../../../api/options';
import type { Session } from '../../../database/session';
import { foundValue, hydrate, sameCell, tryParseCell } from '../../../metadata/cells';
import type { Column } from '../../../metadata/column';
import { asDeclared, valueOf } from '../../../metadata/transformed';
import { groupBy } from '../../../util/collections';
import { getPath, hidesState, type Mutable, printed, type Properties, sameData } from '../../../util/objects';
import type { Cell } from '../../../values/codec';
import { instanceOf } from '../../entities/instances';
import { readGetter } from '../../entities/sent-values';
import { HookCalls } from '../../hooks/hook-calls';
import { Hooks, loadHooksOf } from '../../hooks/hooks';
import { isUnchanged } from '../../plan/compute-changes';
import { setCell } from '../build-matches';
import type { Match, RowMatch, StoredMatch } from '../matches';
import type { StoredRow } from '../row';

// A row that `find()` gave can always be sent back. What it gave may not fit the column as the entity declares it, or may
// be read as another cell than the stored one: a zero date, a transformer's default for NULL, or what a type parser or a
// load hook made.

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

/** Whether a match sends every column that `find()` gives. Only then does a value that could be an edit count as loaded. */
export function sendsWholeRow({ row, cells, faults }: RowMatch): boolean {
  const isSent = (column: Column): boolean =>
    cells[column.index] !== undefined || faults.some((fault) => fault.column === column);
  return row.entity.columns.every((column) => column.virtual || column.secret || column.role || isSent(column));
}

/** `find()` leaves a `select: false` property as the constructor set it, such as `''`, which must not replace the stored value. */
function dropInitialSecrets(match: Mutable<StoredMatch>, columns: readonly Column[]): void {
  for (const column of columns) {
    const cell = match.cells[column.index];
    const initial = getPath(match.row.entity.sample, column.path);
    if (cell === undefined || match.setBy?.has(column) || !sendsWholeRow(match)) continue;
    if (isLoadedValue(initial, sentFor(match, column), column, cell)) setCell(match, column, undefined);
  }
}

const mayBeMisread = ({ stored }: StoredRow, { codec, alias }: Column): boolean =>
  codec.mayBeMisread?.(stored[alias]) ?? false;

/** The day before the stored one may be what `find()` gave, or an edit. */
function loadedValue(match: StoredMatch, column: Column): unknown {
  const { row, cells } = match;
  const mayBeEdit = mayBeMisread(row, column) && cells[column.index] !== undefined && !sendsWholeRow(match);
  return mayBeEdit ? hydrate(column, row.stored, true) : foundValue(column, row.stored);
}

/** A match's row after its load hooks. One that fails is passed over, since it may need relations that are not loaded. */
async function loadedInstance(runner: QueryRunner, match: StoredMatch): Promise<Properties> {
  const { entity } = match.row;
  const instance = instanceOf(entity, (column) => (column.secret ? undefined : loadedValue(match, column)), runner);
  await Promise.allSettled(loadHooksOf(runner, entity, instance).map(async (hook) => hook()));
  return instance;
}

/** Whether a match's value for a column has to be compared with the loaded one, because its cell cannot tell. */
function isInDoubt({ row, cells, given }: StoredMatch, column: Column, hasLoadHooks: boolean): boolean {
  const cell = cells[column.index];
  if (cell === undefined) return false;
  const isConverted = hasLoadHooks || column.codec.readsText || mayBeMisread(row, column);
  const hidesValue = cell === null || given[column.index] !== undefined;
  return (isConverted || hidesValue) && !column.role && !isUnchanged(row, column, cell);
}

function sentFor({ cells, given }: Match, column: Column): unknown {
  const sent = given[column.index];
  if (sent === undefined) return valueOf(column, cells[column.index] ?? null);
  return column.transformers.length ? asDeclared(column, sent) : sent;
}

/** Notes the values of a match that are just what was loaded, and drops their faults. `instance` is from `loadedInstance`. */
function noteValues(match: Mutable<StoredMatch>, inDoubt: readonly Column[], instance: Properties | undefined): void {
  const { row, cells } = match;
  const wasLoaded = (column: Column, sent: unknown, cell?: Cell): boolean => {
    if (!(column.alias in row.stored)) return false;
    // A call's result is sent back too.
    const forms = [loadedValue(match, column), hydrate(column, row.stored, true)];
    if (instance && !column.secret) forms.push(readGetter(instance, column.path));
    return forms.some((loaded) => isLoadedValue(loaded, sent, column, cell));
  };
  match.asLoaded = inDoubt.filter((column) => wasLoaded(column, sentFor(match, column), cells[column.index]));
  match.faults = match.faults.filter(({ key, column, value }) => {
    if (value === undefined) return true;
    // The class does not declare it, but a hook may add it.
    if (!column) {
      const added = instance && readGetter(instance, key.split('.'));
      return match.node.isBase ? added === undefined : !isLoadedValue(added, value);
    }
    // Whether a hidden value was guessed must not show.
    if (column.secret && (!match.maySet(column) || match.list.isWithinFrozen)) return true;
    return !isUnchanged(row, column, cells[column.index]) && !wasLoaded(column, value);
  });
}

/** For the matches of one level. Load hooks run only for a row that seems to differ. */
export async function noteLoadedValues(
  session: Session,
  matches: readonly Match[],
  options: CallOptions,
): Promise<void> {
  const hooks = new Hooks(options);
  const calls = new HookCalls(session);
  const written = matches.filter((match): match is StoredMatch => match.writes && match.isStored());
  for (const [entity, own] of groupBy(written, ({ row }) => row.entity)) {
    const hasLoadHooks = hooks.watchesLoads(entity);
    const initialized = entity.columns.filter(
      ({ secret, path }) => secret && getPath(entity.sample, path) !== undefined,
    );
    for (const match of own) {
      dropInitialSecrets(match, initialized);
      const inDoubt = entity.table.columns.filter((column) => isInDoubt(match, column, hasLoadHooks));
      if (!inDoubt.length && !match.faults.length) continue;
      const withHooks = async (): Promise<void> =>
        noteValues(match, inDoubt, await loadedInstance(session.runner, match));
      if (hasLoadHooks) await calls.during(() => calls.run('afterLoad', entity, withHooks));
      else noteValues(match, inDoubt, undefined);
    }
  }
}
