import type { Fault } from '../../api/messages';
import type { Cell, Column, Policy, RelationPolicy } from '../../metadata/types';
import type { Members } from '../../relations/members';
import { gather } from '../../util/collections';
import type { Mutable } from '../../util/objects';
import { valueFault } from '../parse/faults';
import { type InputNode, type ListInput, listInput } from '../parse/input-node';
import { type ActiveList, Match, MatchedList, pathOf, type RowMatch } from './matches';
import type { Row } from './row';

/** Gives lists of the input a match for each node, numbered in input order. None has a row yet. */
export class MatchBuilder {
  private order = 0;

  constructor(private readonly onMatch?: (match: Mutable<Match>) => void) {}

  build(input: ListInput, owner?: Match): MatchedList {
    const top = listOf(input, owner);
    const stack = top.items.toReversed();
    for (let next = stack.pop(); next; next = stack.pop()) this.expand(next, stack);
    return top;
  }

  /** Pushes what is below a match, so that it comes off the stack in input order. */
  private expand(match: Mutable<Match>, stack: Match[]): void {
    const { relations, pivot } = match.node;
    match.order = this.order++;
    this.onMatch?.(match);
    if (relations.length) {
      match.lists = relations.map((relation) => listOf(relation, match));
      gather(match.lists, ({ items }) => items)
        .reverse()
        .forEach((item) => stack.push(item));
    }
    if (!pivot) return;
    [match.pivot] = listOf(listInput(pivot.policy, 'one', 'pivot', [pivot]), match).items;
    stack.push(match.pivot);
  }
}

/** One level, without what is below its items. */
export function listOf<Owner extends Match | undefined, Own extends Policy>(
  input: ListInput<Own>,
  owner: Owner,
): MatchedList<Owner, Own> {
  const list: Mutable<MatchedList<Owner, Own>> = new MatchedList(input, owner);
  list.items = input.items.map((node) => new Match(node, list, owner?.order ?? 0));
  return list;
}

/** A match for a row that the payload does not name, such as a member that was left out, so that its changes have a path. */
export function impliedMatch<Own extends Row>(
  list: MatchedList,
  node: InputNode,
  row: Own,
  order = list.owner?.order ?? 0,
): Match & { readonly row: Own } {
  const match: Mutable<Match> = new Match(node, list, order);
  match.row = row;
  return match as Match & { readonly row: Own };
}

/** What a removed row owns under one policy. */
export function removalList(owner: RowMatch, policy: RelationPolicy, members: Members): ActiveList {
  return Object.assign(new MatchedList(listInput(policy, 'removal', policy.relation.name), owner), {
    members,
    complete: true,
  });
}

/** Changes a match's cell, and leaves its node's alone. */
export function setCell(match: Mutable<Match>, { index }: Column, cell: Cell | undefined): void {
  if (match.cells[index] !== cell) match.cells = match.cells.with(index, cell);
}

export function addFault(match: Mutable<Match>, fault: Fault, key = '', column?: Column): void {
  match.faults = [...match.faults, { key, fault, column }];
}

/** For what parsing a value threw. */
export function addValueFault(match: Match, thrown: unknown, value: unknown, column: Column, key: string): void {
  const fault = valueFault(thrown, () => pathOf(match, key), value, column);
  addFault(match, fault, key, column);
}
