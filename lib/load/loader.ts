import type { Wanted, WantedList } from '../graph/wanted';
import type { Policies } from '../policy/policies';
import type { Policy } from '../policy/policy';
import { getOrAdd, groupBy } from '../util/collections';
import { readKeyColumns, relationsWithKeyColumns } from './key-columns';
import { Matcher } from './matcher';
import { Members } from './members';
import { SameLists } from './same-lists';
import { Shortlist } from './shortlist';
import type { Store } from './store';

export interface LoadOptions {
  /** Whether a list that replaces nothing still needs all its members, because they are returned. */
  readsWhole(list: WantedList): boolean;
  readonly foreignPaths: ReadonlySet<string>;
}

const itemsBelow = (mentions: readonly Wanted[], slot: string): Wanted[] =>
  mentions.flatMap((wanted) =>
    wanted.activeLists.filter(({ policy }) => policy.parentKey?.slot === slot).flatMap((list) => list.items),
  );

/** Reads the stored graph level by level, and ties each mention to its row. */
export class Loader {
  private readonly matcher: Matcher;
  private readonly members: Members;
  private readonly sameLists = new SameLists();
  private readonly keyRelations = new Map<Policy, (readonly Policy[])[]>();

  constructor(
    private readonly store: Store,
    private readonly policies: Policies,
    private readonly options: LoadOptions,
  ) {
    this.matcher = new Matcher(store, options.foreignPaths);
    this.members = new Members(store, policies);
  }

  async load(roots: readonly WantedList[]): Promise<void> {
    // A has-through may name rows that the rest of the payload places, so it waits for that.
    let waiting: WantedList[] = [];
    let level = roots;
    while (level.length) {
      const next: WantedList[] = [];
      for (const [policy, lists] of groupBy(level, (list) => list.policy)) {
        await this.loadLists(policy, lists);
        for (const { items } of lists) {
          for (const wanted of items) {
            this.collectLists(wanted, next, waiting);
            if (wanted.pivot) this.collectLists(wanted.pivot, next, waiting);
          }
        }
      }
      [level, waiting] = next.length ? [next, waiting] : [waiting, []];
    }
    this.resolveAmongNewRows();
  }

  /** For the lists that a removal reaches. */
  async loadMembers(lists: readonly WantedList[]): Promise<void> {
    for (const [policy, group] of groupBy(lists, (list) => list.policy)) await this.members.readAll(policy, group);
  }

  private async loadLists(policy: Policy, lists: readonly WantedList[]): Promise<void> {
    const edge = policy.relation?.edge;
    const stored = edge ? lists.filter((list) => list.owner!.row!.stored) : [];
    const parts = groupBy(stored, (list) => this.needsAllMembers(list));
    await this.members.readAll(policy, parts.get(true) ?? []);
    for (const list of edge ? [] : lists.filter(({ replaces }) => replaces)) {
      list.members = await this.store.scan(policy);
      list.complete = true;
    }

    if (edge?.kind === 'through' || edge?.kind === 'parent') this.matchPlaced(lists);
    await this.matcher.match(lists.length === 1 ? lists[0].items : lists.flatMap((list) => list.items));

    if (edge?.kind === 'parent' && policy.owned) await this.members.readOtherHolders(policy, lists);
    if (edge && edge.kind !== 'parent' && parts.has(false)) await this.members.readListed(policy, parts.get(false)!);
    if (edge?.kind === 'junction') for (const list of lists) for (const wanted of list.items) this.findLink(wanted);
  }

  private needsAllMembers(list: WantedList): boolean {
    const { owner, policy } = list;
    const { edge } = policy.relation!;
    if (edge.kind === 'parent') {
      // A shared to-one is overwritten unseen, unless the parent's policy may leave it as it is.
      const { ifChanged, insertOnly } = owner!.policy;
      return policy.owned || ifChanged !== undefined || edge.keys[0].columns.some((column) => insertOnly.has(column));
    }
    if (list.replaces || edge.kind === 'through' || policy.position || edge.key.columns.some(({ loose }) => loose)) {
      return true;
    }
    return this.options.readsWhole(list);
  }

  /** Has-through: a row that is also listed under its middle row, and a middle row that is named within the parent. */
  private matchPlaced(lists: readonly WantedList[]): void {
    const shortlists = new Map<WantedList, Shortlist>();
    for (const list of lists) {
      const through = list.policy.relation!.edge.kind === 'through' ? list : list.owner!.list;
      const edge = through.policy.relation?.edge;
      if (edge?.kind !== 'through' || (through !== list && list.policy.pointingKey!.slot !== edge.onward.slot)) {
        continue;
      }
      const shortlist = getOrAdd(shortlists, through, () => {
        const middles = itemsBelow([through.owner!], edge.key.slot);
        return through === list
          ? new Shortlist(itemsBelow(middles, edge.onward.slot))
          : new Shortlist(middles, through.middles);
      });
      for (const wanted of list.items) {
        const row = wanted.unreadable ? undefined : shortlist.find(wanted);
        if (!row || (row.stored && through === list && !list.members.includes(row))) continue;
        wanted.row = row;
        wanted.creates = !row.stored && wanted.power.creates;
      }
    }
  }

  private findLink(wanted: Wanted): void {
    const { list, row, pivot } = wanted;
    const edge = list.policy.relation?.edge;
    if (!row || edge?.kind !== 'junction') return;
    const stored = list.links?.get(row);
    wanted.link =
      stored?.find((link) => !link.trashed) ?? stored?.[0] ?? this.matcher.newRows.link(edge, list.owner!.row!, row);
    if (pivot) Object.assign(pivot, { row: wanted.link, creates: true, keyed: true });
  }

  private collectLists(wanted: Wanted, next: WantedList[], waiting: WantedList[]): void {
    const { policy } = wanted;
    if (!wanted.row || !policy.entity.relations.length) return;
    if (wanted.writes || policy.relation?.edge.kind === 'through') {
      const relations = getOrAdd(this.keyRelations, policy, () => relationsWithKeyColumns(this.policies, policy));
      if (relations.length) readKeyColumns(wanted, relations);
    }
    for (const list of wanted.activeLists) {
      if (!this.sameLists.isRepeat(list)) (list.policy.relation!.edge.kind === 'through' ? waiting : next).push(list);
    }
  }

  /** A link may name a row that the call creates elsewhere, under a policy that knows it by another key. */
  private resolveAmongNewRows(): void {
    const open = this.matcher.unresolved.filter(({ row }) => !row!.creatable);
    if (!open.length) return;
    const creators = groupBy(this.matcher.newRows.creators, ({ row }) => row!.table);
    for (const [table, mentions] of groupBy(open, ({ row }) => row!.table)) {
      const shortlist = new Shortlist(creators.get(table) ?? []);
      for (const wanted of mentions) {
        wanted.row = shortlist.find(wanted) ?? wanted.row;
        this.findLink(wanted);
      }
    }
  }
}
