import { cellsPointingAt, pointsAt, type Row } from './row';
import type { WantedList } from './matches';
import { columnsOf, type ForeignKey } from '../../metadata/foreign-key';
import type { JunctionEdge } from '../../metadata/relation';
import type { Policies } from '../../metadata/policy/policies';
import type { Policy } from '../../metadata/policy/policy';
import { append, gather, groupBy, sameItems } from '../../util/collections';
import type { Cell } from '../../values/codec';
import { findEach, holdersOf, targetsOf } from './follow-keys';
import { junctionOf, ReadAhead } from './read-ahead';
import type { Sieves } from './sieves';
import type { Store } from './store';
import { itemsBelow } from './through';

const parentOf = (list: WantedList): Row => list.owner!.row!;

/** The primary keys that lists name, where that is what their links hold. */
function listedKeys(lists: readonly WantedList[], { references, target }: ForeignKey): Cell[][] {
  if (!sameItems(references, target.table.primary)) return [];
  const items = gather(lists, (list) => list.items);
  if (references.length > 1) return items.map(({ cells }) => references.map(({ index }) => cells[index] ?? null));
  return [...new Set(items.map(({ cells }) => cells[references[0].index] ?? null))].map((cell) => [cell]);
}

/** Reads the stored members of lists: one statement for each edge, whatever the number of lists. */
export class Members {
  readonly ahead: ReadAhead;

  constructor(
    private readonly store: Store,
    private readonly policies: Policies,
    sieves?: Sieves,
  ) {
    this.ahead = new ReadAhead(store, policies, sieves);
  }

  /** The lists share a policy. Their parents are stored, but for a has-through's. */
  async readAll(policy: Policy, lists: readonly WantedList[]): Promise<void> {
    if (!lists.length) return;
    await this.ahead.read(lists);
    const { store } = this;
    const relation = policy.relation!;
    const { edge } = relation;
    const parents = lists.map(parentOf);
    lists.forEach((list) => (list.complete = true));
    const assign = (found: Row[][]): void =>
      lists.forEach((list, at) => (list.members = list.members.length ? list.members : found[at]));

    if (edge.kind === 'child') assign(lists.map((list) => this.ahead.holdersIn(list)));
    else if (edge.kind === 'parent') {
      const variants = edge.keys.length > 1 ? this.policies.below(lists[0].owner!.policy, relation) : [policy];
      for (const variant of variants) {
        assign(await targetsOf(store, variant, variant.pointingKey!, parents, policy.owned));
      }
    } else if (edge.kind === 'junction') {
      await this.readTargets(policy, edge, lists);
    } else {
      const [middlePolicy] = this.policies.below(policy, edge.middle);
      const stored = lists.filter((list) => parentOf(list).stored);
      const found = await holdersOf(store, middlePolicy, edge.key, stored.map(parentOf));
      stored.forEach(
        (list, at) => (list.middles = found[at].filter((middle) => list.form === 'removal' || !middle.trashed)),
      );
      for (const list of lists) {
        // A middle row that moves here brings its rows along.
        const arriving = itemsBelow([list.owner!], edge.key.id).flatMap(({ row, intent }) =>
          row?.stored && intent !== 'detach' && intent !== 'delete' ? [row] : [],
        );
        if (arriving.length) list.middles = [...new Set([...list.middles, ...arriving])];
      }
      const far = await holdersOf(
        store,
        policy,
        edge.onward,
        lists.flatMap((list) => list.middles),
      );
      let start = 0;
      assign(lists.map((list) => far.slice(start, (start += list.middles.length)).flat()));
    }
  }

  /** Finds out which of the rows that were listed, and matched, are members. */
  async readListed(policy: Policy, lists: readonly WantedList[]): Promise<void> {
    const { edge } = policy.relation!;
    const pairs = lists.flatMap((list) =>
      [...new Set(list.items.map(({ row }) => row))].flatMap((row) => (row?.stored ? [{ list, row }] : [])),
    );
    let members = pairs;
    if (edge.kind === 'child') members = pairs.filter(({ list, row }) => pointsAt(row, edge.key, parentOf(list)));
    else if (edge.kind === 'junction') {
      const keys = pairs.map(({ list, row }) => [
        ...cellsPointingAt(edge.key, parentOf(list)),
        ...cellsPointingAt(edge.onward, row),
      ]);
      const links = await findEach(
        this.store,
        junctionOf(this.policies, edge, lists[0]),
        [...columnsOf(edge.key), ...columnsOf(edge.onward)],
        keys,
        true,
      );
      pairs.forEach(({ list, row }, at) => links[at].length && (list.links ??= new Map()).set(row, links[at]));
      members = pairs.filter(({ list, row }) => list.links?.has(row));
    }
    for (const [list, own] of groupBy(members, (pair) => pair.list)) list.members = own.map(({ row }) => row);
  }

  /** Where the parent holds the key of an owned row, only the parents' table can tell whose that row is. */
  async readOtherHolders(policy: Policy, lists: readonly WantedList[]): Promise<void> {
    const claims = lists.flatMap((list) => list.items.filter(({ row }) => row?.stored && !list.members.includes(row)));
    const { holder, target } = policy.pointingKey!;
    const found = await holdersOf(
      this.store,
      target.schema.entity(holder.metadata),
      policy.pointingKey!,
      claims.map(({ row }) => row!),
    );
    claims.forEach((wanted, at) => (wanted.holders = found[at]));
    const outer = claims.filter(({ holders }) => holders!.length && policy.options.transfer);
    for (const [parentPolicy, own] of groupBy(outer, (wanted) => wanted.list.owner!.policy)) {
      // A transfer edits the other parent, so that has to be in scope too.
      const inScope = await holdersOf(
        this.store,
        parentPolicy,
        policy.pointingKey!,
        own.map(({ row }) => row!),
      );
      own.forEach(
        (wanted, at) =>
          inScope[at].length < wanted.holders!.length && Object.assign(wanted, { row: undefined, foreign: true }),
      );
    }
  }

  /** The parent that a row is taken from has changed too, which its version has to show. */
  async readLosingParents({ parentKey, options }: Policy, lists: readonly WantedList[]): Promise<void> {
    const key = parentKey!;
    if (!(options.touch ?? key.target.table.version)) return;
    const taken = lists.flatMap((list) =>
      list.items.filter(({ row }) => row?.stored && !pointsAt(row, key, parentOf(list))),
    );
    const found = await targetsOf(
      this.store,
      key.target,
      key,
      taken.map(({ row }) => row!),
      true,
    );
    taken.forEach((wanted, at) => (wanted.holders = found[at]));
  }

  private async readTargets(policy: Policy, { onward }: JunctionEdge, lists: readonly WantedList[]): Promise<void> {
    const links = lists.map((list) => this.ahead.holdersIn(list));
    if (lists[0].form === 'removal') {
      // Every link goes, so what it leads to does not matter.
      lists.forEach(
        (list, at) =>
          (list.members = links[at].filter(
            (link) => !onward.type || link.storedCell(onward.type.column) === onward.type.value,
          )),
      );
      return;
    }
    const all = gather(links, (own) => own);
    const targets =
      this.ahead.targetsIn(lists, all) ??
      (await targetsOf(this.store, policy, onward, all, false, listedKeys(lists, onward)));
    let at = 0;
    lists.forEach((list, index) => {
      list.links = new Map();
      for (const link of links[index]) for (const target of targets[at++]) append(list.links, target, link);
      list.members = [...list.links.keys()];
    });
  }
}
