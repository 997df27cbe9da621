import type { HeldPolicy, Policy, Table } from '../../metadata/types';
import { handlerOf } from '../../relations/handler-of';
import { type Members, parentsOf } from '../../relations/members';
import { append, gather, getOrAdd, groupBy, NONE } from '../../util/collections';
import type { Mutable } from '../../util/objects';
import { blankColumnsOf } from '../parse/form-input';
import type { RefusedMoves } from '../plan/moves';
import { readMembers, requestFor } from '../read/read-members';
import { hasFills } from '../request';
import type { PipelineRequest, Row, Store } from '../types';
import { MatchBuilder, setCell } from './build-matches';
import { readHiddenPositions } from './lists/hidden-positions';
import { listKeyColumns, noteUnseenToOnes, relationsWithKeyColumns } from './lists/key-columns';
import { type EarlyMembers, readWithRoots } from './lists/read-with-roots';
import { RepeatedLists } from './lists/repeated-lists';
import type { StoredLists } from './lists/stored-lists';
import {
  type ActiveList,
  hasRow,
  type Match,
  type MatchedList,
  type RelationList,
  rootOf,
  type RowMatch,
} from './matches';
import { LinkFinder } from './matching/links';
import { Matcher } from './matching/matcher';
import { matchBesideThrough } from './matching/row-finder';
import { UpdateRules } from './update-rules/update-rules';
import { canonicalize, type SentCell } from './values/canonicalize';
import { noteLoadedValues } from './values/loaded-values';
import { comparesSecret, computedSecrets, readSecrets } from './values/secrets';
import { applyKeySetters, applySetters, type ColumnValues, sentValuesOf } from './values/setters';

interface LoadOptions {
  /** The matches are to be compared and not planned. They keep what was sent, and every list gets all its members. */
  readonly isForComparison?: boolean;
  /** What an earlier load has read into the same store. A list that was read again could hold rows that nobody has compared. */
  readonly known?: StoredLists;
}

/** The load stage: reads the stored graph level by level, and matches each input node to its row. */
export async function load(
  store: Store,
  request: PipelineRequest,
  refusedMoves: RefusedMoves,
  options: LoadOptions = {},
): Promise<MatchedList[]> {
  const { identify } = request;
  const sameObjects = new Map<Match, object>();
  const uncanonical: SentCell[] = [];
  const secrets = new Map(computedSecrets(store.policies));
  const nestedSets = new Set<Table>();
  const builder = new MatchBuilder((match) => {
    const { node, policy } = match;
    const known = identify?.(node);
    const sameObject = known?.sameObject ?? node.sameObject;
    if (sameObject) sameObjects.set(match, sameObject);
    if (known) for (const [column, cell] of known.cells) setCell(match, column, match.cells[column.index] ?? cell);
    const { table } = policy.entity;
    if (node.setters.length) applyKeySetters(match);
    if (table.isNestedSet) nestedSets.add(table);
    table.columns.forEach((column) => {
      const cell = match.cells[column.index];
      if (column.secret && !secrets.has(column) && comparesSecret(match, column)) secrets.set(column, table);
      if (column.codec.canonicalType && cell !== undefined && cell !== null) uncanonical.push({ match, column });
    });
  });
  const roots = request.roots.map((input) => builder.build(input));
  // Before any row is locked, since a change to a nested set can renumber all its rows.
  for (const table of store.locks ? nestedSets : NONE) await store.session.lockTable(table);
  await readSecrets(store, secrets);
  await canonicalize(store, uncanonical);
  await new Loader(store, request, new Matcher(store, sameObjects, refusedMoves), options).load(roots);
  return roots;
}

class Loader {
  private readonly links: LinkFinder;
  private readonly updateRules: UpdateRules;
  private readonly repeats = new RepeatedLists();
  private readonly keyRelations = new Map<Policy, HeldPolicy[][]>();
  private readonly filled = new Map<Row, Match[]>();
  private early = new Map<RelationList, EarlyMembers>();
  /** The lists of the next level, and those that wait until no other is left. */
  private readonly next: ActiveList[] = [];
  private readonly waiting: ActiveList[] = [];

  constructor(
    private readonly store: Store,
    private readonly request: PipelineRequest,
    private readonly matcher: Matcher,
    private readonly options: LoadOptions,
  ) {
    this.links = new LinkFinder(store);
    this.updateRules = new UpdateRules(store.session, request);
  }

  async load(roots: readonly MatchedList[]): Promise<void> {
    if (roots.length === 1 && !this.options.known) {
      this.early = await readWithRoots(this.store, roots[0], this.needsAllMembers);
    }
    for (const lists of groupBy(roots, (list) => list.policy).values()) await this.loadRoots(lists);
    while (this.next.length || this.waiting.length) {
      const level = (this.next.length ? this.next : this.waiting).splice(0);
      const groups = [...groupBy(level, (list) => list.policy).values()];
      await this.readAllMembers(groups);
      for (const lists of groups) await this.loadRelation(lists);
    }
    await this.updateRules.finish();
    for (const match of this.matcher.matchAmongNewRows()) this.links.find(match);
  }

  private readonly needsAllMembers = (list: RelationList): boolean => {
    const isNested = list.owner.list.owner !== undefined;
    const { returns } = this.request;
    const isReturned = returns === 'graph' || (returns === 'listed' && isNested);
    return this.options.isForComparison || handlerOf(list.policy).needsAllMembers(list, isReturned);
  };

  private readonly findKeyRelations = (policy: Policy): HeldPolicy[][] =>
    relationsWithKeyColumns(this.store.policies, policy);

  private async loadRoots(lists: readonly MatchedList[]): Promise<void> {
    for (const list of lists.filter(({ replaces }) => replaces)) {
      setMembers(
        list,
        this.options.known?.get(list.policy, undefined) ?? { rows: await this.store.scan(list.policy) },
        true,
      );
    }
    const items = gather(lists, (list) => list.items);
    await this.matcher.match(items);
    await this.descend(items);
  }

  /** Each group shares a policy. */
  private async readAllMembers(groups: readonly ActiveList[][]): Promise<void> {
    const { store } = this;
    // A new parent has members only through a stored middle row that moves to it.
    const isWhole = (list: ActiveList): boolean =>
      Boolean(list.owner.row.stored || list.policy.relation.through) && this.needsAllMembers(list);
    const whole = groups.map((lists) => lists.filter(isWhole)).filter((lists) => lists.length);
    for (const list of gather(whole, (lists) => lists)) {
      const early = this.early.get(list);
      // The members of a has-through depend on the middle rows that the input lists.
      const known = list.policy.relation.through ? undefined : this.options.known?.get(list.policy, list.owner.row);
      const members = early?.parent === list.owner.row ? early.members : known;
      if (members) setMembers(list, members, true);
    }
    const unread = whole.map((lists) => lists.filter(({ complete }) => !complete)).filter((lists) => lists.length);
    const requests = unread.map((lists) => requestFor(store, lists, parentsOf(lists)));
    const members = await readMembers(store, requests);
    unread.forEach((lists, at) => lists.forEach((list, place) => setMembers(list, members[at][place], true)));
    for (const lists of this.options.isForComparison ? NONE : whole) await readHiddenPositions(store, lists);
  }

  /** The lists share a policy. */
  private async loadRelation(lists: readonly ActiveList[]): Promise<void> {
    const handler = handlerOf(lists[0].policy);
    const items = gather(lists, (list) => list.items);
    matchBesideThrough(lists);
    await this.matcher.match(items);
    for (const [match, otherParents] of await handler.readOtherParents(this.store, lists)) {
      Object.assign(match, { otherParents });
    }
    const partial = lists.filter(({ owner, complete }) => owner.row.stored && !complete);
    const members = await handler.readListedMembers(this.store, partial);
    partial.forEach((list, at) => setMembers(list, members[at], false));
    items.forEach((match) => this.links.find(match));
    await this.descend(items);
  }

  /** What the earlier fills of a unit of work, and the caller's edits, have given a match's row. */
  private earlierValues(match: RowMatch): ColumnValues {
    const earlier = this.filled.get(match.row)?.filter((other) => rootOf(other).list !== rootOf(match).list) ?? [];
    return [...earlier.flatMap(sentValuesOf), ...(this.request.editsOf?.(match.row) ?? [])];
  }

  /** Completes matches now that their rows are known, and queues their relations. */
  private async descend(items: readonly Match[]): Promise<void> {
    const matches = items
      .filter(hasRow)
      .flatMap((match) => (match.pivot && hasRow(match.pivot) ? [match, match.pivot] : match));
    for (const match of matches as Mutable<RowMatch>[]) {
      // What a row that is gone has listed may still be stored, and so is looked for.
      if (this.options.isForComparison) match.creates ||= !match.row.stored && match.permissions.edits;
      else this.completeCells(match);
    }
    await noteLoadedValues(this.store.session, matches, this.request.options);
    if (!this.options.isForComparison) await this.updateRules.apply(matches);
    for (const match of matches) this.queueRelations(match);
  }

  private completeCells(match: Mutable<RowMatch>): void {
    if (match.isStored() && this.request.feed?.hasInserted(match)) {
      Object.assign(match, { isOfNewRow: true, permissions: { ...match.permissions, edits: true } });
    }
    for (const column of match.node.isForm && !match.row.stored ? blankColumnsOf(match) : NONE) {
      setCell(match, column, undefined);
    }
    if (match.node.setters.length && match.writes) applySetters(match, this.earlierValues(match));
    if (match.writes && hasFills(this.request)) append(this.filled, match.row, match);
  }

  private queueRelations(match: RowMatch): void {
    const { policy } = match;
    noteUnseenToOnes(match);
    const { isForComparison } = this.options;
    const relations = isForComparison ? [] : getOrAdd(this.keyRelations, policy, this.findKeyRelations);
    if (relations.length && (match.writes || policy.relation?.through)) listKeyColumns(match, relations);
    for (const list of match.activeLists) {
      if (!isForComparison && this.repeats.markIfRepeat(list)) continue;
      (handlerOf(list.policy).waitsForOthers(list) ? this.waiting : this.next).push(list);
    }
  }
}

function setMembers(list: Mutable<MatchedList>, members: Members, complete: boolean): void {
  list.members = members;
  list.complete = complete;
}
