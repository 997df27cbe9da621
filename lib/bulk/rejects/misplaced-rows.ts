import { types } from 'node:util';
import type { Policies, Table } from '../../metadata/types';
import { hasBlankPart } from '../../pipeline/check/required';
import { MatchBuilder } from '../../pipeline/load/build-matches';
import { type Match, matchesWithin } from '../../pipeline/load/matches';
import { type ListInput, listInput } from '../../pipeline/parse/input-node';
import { Parser } from '../../pipeline/parse/parser';
import { getPath, isRecord } from '../../util/objects';
import { suggestion } from '../../util/suggestion';
import type { FeedState } from '../state/feed-state';

// A rejected row may hold rows where the parser could not read them, such as under `itmes`. They were still not left out.

const isList = (value: unknown): value is Iterable<unknown> => Array.isArray(value) || types.isSet(value);

/** The rows that a value could hold, were it the list, the row or the operations of a relation. */
function rowsIn(value: unknown): unknown[] {
  if (isList(value)) return [...value];
  const lists = isRecord(value) ? Object.values(value).filter(isList) : [];
  return [value, ...lists.flatMap((list) => [...list])];
}

/** A value that could not be read, and a list that it may have been meant as. */
interface Misplaced {
  readonly value: unknown;
  readonly list: ListInput;
  readonly owner: Match | undefined;
}

function misplacedIn(match: Match, policies: Policies): Misplaced[] {
  const { policy, list, node } = match;
  if (isList(node.source)) {
    return [{ value: node.source, list: listInput(policy, 'list', list.label), owner: list.owner }];
  }
  const owned = policy.entity.relations.filter((relation) => relation.owned);
  return match.faults.flatMap(({ key, column }) => {
    const named = owned.filter(({ name }) => key === name || key.startsWith(`${name}.`));
    const value = key && !column ? getPath(node.source, (named[0]?.name ?? key).split('.')) : undefined;
    if (value === undefined || value === null) return [];
    // Any number could be a key, so one counts only under a name that is close to a relation's.
    const possible = isList(value) || isRecord(value) ? owned : owned.filter(({ name }) => suggestion(key, [name]));
    const variants = (named.length ? named : possible).flatMap((relation) => policies.below(policy, relation));
    return variants.map((variant) => ({ value, list: listInput(variant, 'list', key), owner: match }));
  });
}

/** What rejected roots hold under a misspelt property or in the wrong form, parsed as rows of each relation that it could be. */
export function misplacedRows(roots: readonly Match[], { policies, options }: FeedState): Match[] {
  const rows: Match[] = [];
  // Input can contain itself.
  const parsed = new Set<unknown>();
  const open = matchesWithin(roots);
  for (const match of open) {
    for (const { value, list, owner } of misplacedIn(match, policies).filter((one) => !parsed.has(one.value))) {
      if (typeof value === 'object') parsed.add(value);
      const parser = new Parser(policies, options);
      const nodes = rowsIn(value).map((row, index) => parser.parseItem(list, list.policy.strategy, index, row));
      const { items } = new MatchBuilder().build({ ...list, items: nodes }, owner);
      for (const item of items) rows.push(item);
      for (const item of matchesWithin(items)) open.push(item);
    }
  }
  return rows;
}

/** The tables of owned rows that an unreadable part of a rejected root may have been moving, with no telling which. */
export function tablesInDoubt(unfound: readonly Match[], policies: Policies): Table[] {
  return unfound.flatMap((match) => {
    const { policy, faults } = match;
    const { source } = match.node;
    const isUnreadable = match.unreadable || policy.naturalKeys.some((key) => hasBlankPart(match, key));
    if (!isUnreadable || isList(source)) return [];
    // A row that is text, say, could have held any list.
    const below = isRecord(source) ? [] : [...policies.reachableFrom(policy)].filter((other) => other !== policy);
    // A key that holds only under its parent moves nothing.
    const hasOwnKey =
      policy.naturalKeys.some(({ local }) => !local) ||
      !isRecord(source) ||
      faults.some(({ column }) => column?.primary);
    return (hasOwnKey ? [policy, ...below] : below)
      .filter(({ relation }) => relation?.owned)
      .map(({ entity }) => entity.table);
  });
}
