import { types } from 'node:util';
import { rowLabel } from '../pipeline/load/row-ids';
import type { Row } from '../pipeline/load/row';
import { mentionsWithin, type Wanted, WantedList } from '../pipeline/load/matches';
import { Copies } from '../pipeline/parse/copies';
import { Input } from '../pipeline/parse/parser';
import { holdersOf } from '../pipeline/load/follow-keys';
import type { Name } from '../pipeline/load/key-values';
import { nameOf } from '../pipeline/load/key-values';
import type { Within } from '../pipeline/load/store';
import { Store } from '../pipeline/load/store';
import type { Column } from '../metadata/column';
import type { Table } from '../metadata/table';
import type { Policies } from '../metadata/policy/policies';
import type { NaturalKey, Policy } from '../metadata/policy/policy';
import { atomically } from '../database/transactions/atomically';
import { type Session, StatementFailure } from '../database/session';
import { addNew, chunked, groupBy } from '../util/collections';
import { getPath, isRecord } from '../util/objects';
import { suggestion } from '../util/suggestion';
import type { Cell } from '../values/codec';
import type { Shared } from './batch';
import { Mark } from './seen-rows';

/** In a tree, the nodes below a rejected row's twin are in scope too, and the row may not have got as far as naming them. */
export async function spareDescendants(
  session: Session,
  { policy, policies, ledger }: Shared,
  twins: Cell[][],
): Promise<void> {
  const { entity } = policy;
  const keys = entity.relations
    .flatMap((relation) => policies.below(policy, relation)[0]?.parentKeys ?? [])
    .filter(({ holder }) => holder === entity.table);
  if (!keys.length || !twins.length) return;
  const store = new Store(session, false);
  const seen = new Set<Row>();
  let level = (await store.find(entity, entity.table.primary, twins, false)).flatMap((rows) => rows ?? []);
  while (level.length) {
    const below: Row[][] = [];
    for (const key of keys) below.push((await holdersOf(store, entity, key, level)).flat());
    level = below.flat().filter((row) => addNew(seen, row));
    for (const row of level) ledger.note(rowLabel(row)!, Mark.spared);
  }
}

const isList = (value: unknown): value is Iterable<unknown> => Array.isArray(value) || types.isSet(value);

/** The rows that a value could hold, were it the list, the row or the operations of a relation. */
function rowsIn(value: unknown): unknown[] {
  if (isList(value)) return [...value];
  return isRecord(value)
    ? [
        value,
        ...Object.values(value)
          .filter(isList)
          .flatMap((list) => [...list]),
      ]
    : [value];
}

/** A value that could not be read, and a list that it may have been meant as. */
type Stray = readonly [value: unknown, list: WantedList];

function straysIn(wanted: Wanted, policies: Policies): Stray[] {
  const { input, policy, list } = wanted;
  if (isList(input)) return [[input, new WantedList(list.owner, policy, 'list', list.label)]];
  const owned = policy.entity.relations.filter((relation) => relation.owned);
  return (wanted.faults ?? []).flatMap(({ key, column }) => {
    const named = owned.filter(({ name }) => key === name || key.startsWith(`${name}.`));
    const value = key && !column ? getPath(input, (named[0]?.name ?? key).split('.')) : undefined;
    if (value === undefined || value === null) return [];
    // Any number could be a key, so one counts only under a name that is close to a relation's.
    const possible = isList(value) || isRecord(value) ? owned : owned.filter(({ name }) => suggestion(key, [name]));
    const variants = (named.length ? named : possible).flatMap((relation) => policies.below(policy, relation));
    return variants.map((variant): Stray => [value, new WantedList(wanted, variant, 'list', key)]);
  });
}

/** What rejected roots hold under a misspelt property or in the wrong form, read as rows of each relation that it could be. */
export function strayMentions(roots: readonly Wanted[], { policies, options }: Shared): Wanted[] {
  const mentions: Wanted[] = [];
  // Input can contain itself.
  const seen = new Set<unknown>();
  const open = mentionsWithin(roots);
  for (const wanted of open) {
    const strays = straysIn(wanted, policies).filter(([value]) => !seen.has(value));
    for (const [value, list] of strays) {
      if (typeof value === 'object') seen.add(value);
      const { policy } = list;
      const input = new Input(policies, options, new Copies());
      input.apart(() => rowsIn(value).forEach((row, index) => input.add(list, policy, policy.strategy, index, row)));
      for (const item of list.items) mentions.push(item);
      for (const item of mentionsWithin(list.items)) open.push(item);
    }
  }
  return mentions;
}

/** The tables of owned rows that an unreadable part of a rejected root may have been moving, with no telling which. */
export function tablesInDoubt(roots: readonly Wanted[], policies: Policies): Table[] {
  return mentionsWithin(roots).flatMap(({ unreadable, candidates, input, policy, faults }) => {
    if (!unreadable || candidates || isList(input)) return [];
    // A row that is text, say, could have held any list.
    const below = isRecord(input) ? [] : [...policies.reachableFrom(policy)].filter((other) => other !== policy);
    // A key that holds only under its parent moves nothing.
    const hasOwnKey =
      policy.naturalKeys.some(({ local }) => !local) ||
      !isRecord(input) ||
      faults?.some(({ column }) => column?.primary);
    return [...(hasOwnKey ? [policy] : []), ...below]
      .filter(({ relation }) => relation?.owned)
      .map(({ entity }) => entity.table);
  });
}

/** Whether a mention could mean a stored row that was not found for it. A to-one in its key may name a hidden row. */
export function isUnmatched({ row, candidates, policy }: Wanted): boolean {
  return !row?.stored && !candidates && (!row || policy.hasKeyParts);
}

/** Gives mentions, as `candidates`, the stored rows that any of their keys finds. */
export function findCandidates(session: Session, mentions: readonly Wanted[]): Promise<void> {
  return findWithin(new Store(session, false), mentions, (policy) => policy);
}

async function findWithin(
  store: Store,
  mentions: readonly Wanted[],
  within: (policy: Policy) => Within,
): Promise<void> {
  for (const [policy, group] of groupBy(mentions, (wanted) => wanted.policy)) {
    // The scope of a to-one limits what can be linked, and a stored row may point outside it.
    await findWithin(
      store,
      group.flatMap(keyPartsOf).filter(({ row }) => !row?.stored),
      ({ entity }) => entity,
    );
    for (const key of policy.keys) {
      // Such a key names a row only under the parent that lists it, whose list is not written.
      if (key.local || policy.parentKey?.columns.some((column) => key.columns.includes(column))) continue;
      const names = group.flatMap((wanted) => namesOf(wanted, key, keyPartsOf(wanted)));
      await findNames(store, within(policy), key.columns, names);
    }
  }
}

function keyPartsOf({ lists, policy }: Wanted): Wanted[] {
  return lists.filter((list) => policy.isKeyPart(list.policy.relation!)).flatMap(({ items }) => items);
}

/** A name for each choice among the candidates of the key's to-ones. */
function namesOf(wanted: Wanted, key: NaturalKey, [part, ...others]: readonly Wanted[]): Name[] {
  if (!part) {
    const name = nameOf(wanted, key);
    return name && !name.isNew ? [name] : [];
  }
  return (part.candidates ?? [part.row]).flatMap((row) => {
    part.row = row;
    return namesOf(wanted, key, others);
  });
}

/** A key that the database cannot read is no row's, and is told from the others by halving. */
async function findNames(
  store: Store,
  within: Within,
  columns: readonly Column[],
  names: readonly Name[],
): Promise<void> {
  if (!names.length) return;
  try {
    const keys = names.map(({ cells }) => cells);
    const found = await atomically(store.session, undefined, () => store.find(within, columns, keys, false));
    names.forEach(({ wanted }, at) => {
      if (found[at]) wanted.candidates = [...(wanted.candidates ?? []), ...found[at]];
    });
  } catch (error) {
    if (!(error instanceof StatementFailure) || error.failure.kind !== 'value') throw error;
    const halves = names.length > 1 ? chunked([...names], Math.ceil(names.length / 2)) : [];
    for (const half of halves) await findNames(store, within, columns, half);
  }
}
