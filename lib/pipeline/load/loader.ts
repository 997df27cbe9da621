import type { Wanted, WantedList } from './matches';
import type { Policies } from '../../metadata/policy/policies';
import type { Policy } from '../../metadata/policy/policy';
import { gather, getOrAdd, groupBy, objectList } from '../../util/collections';
import { readKeyColumns, relationsWithKeyColumns } from './key-columns';
import { Links } from './links';
import { Matcher } from './matcher';
import { Members } from './members';
import { SameLists } from './repeated-lists';
import { Shortlist } from './row-finder';
import type { Sieves } from './sieves';
import type { Store } from './store';
import { matchPlaced, waitsForOthers } from './through';

export interface LoadOptions {
  /** Whether a list that replaces nothing still needs all its members, because they are returned. */
  readsWhole(list: WantedList): boolean;
  readonly foreignPaths: ReadonlySet<string>;
  readonly sieves?: Sieves;
}

/** The lists of one level that share a policy. */
interface Group {
  readonly policy: Policy;
  readonly lists: readonly WantedList[];
  /** Those that may have stored members: all of which are read, or only the listed ones. */
  readonly whole: readonly WantedList[];
  readonly partial: readonly WantedList[];
}

/** Reads the stored graph level by level, and ties each mention to its row. */
export class Loader {
  private readonly matcher: Matcher;
  private readonly members: Members;
  private readonly links: Links;
  private readonly sameLists = new SameLists();

  constructor(
    private readonly store: Store,
    private readonly policies: Policies,
    private readonly options: LoadOptions,
  ) {
    this.matcher = new Matcher(store, options.foreignPaths);
    this.links = new Links(store);
    this.members = new Members(store, policies, options.sieves);
  }

  async load(roots: readonly WantedList[]): Promise<void> {
    let waiting: WantedList[] = [];
    let level = roots;
    if (roots.length === 1) await this.members.ahead.readWithRoots(roots[0], (list) => this.needsAllMembers(list));
    while (level.length) {
      const next = objectList<WantedList>();
      const groups = [...groupBy(level, (list) => list.policy)].map(([policy, lists]) => this.groupOf(policy, lists));
      await this.members.ahead.read(gather(groups, ({ whole }) => whole));
      for (const group of groups) {
        await this.members.readAll(group.policy, group.whole);
        await this.match(group);
        this.collectLists(group.lists, next, waiting);
      }
      [level, waiting] = next.length ? [next, waiting] : [waiting, []];
    }
    this.resolveAmongNewRows();
  }

  /** For the lists that a removal reaches. */
  async loadMembers(lists: readonly WantedList[]): Promise<void> {
    await this.members.ahead.read(lists);
    for (const [policy, group] of groupBy(lists, (list) => list.policy)) await this.members.readAll(policy, group);
  }

  private groupOf(policy: Policy, lists: readonly WantedList[]): Group {
    const edge = policy.relation?.edge;
    const stored = edge ? lists.filter((list) => list.owner!.row!.stored || edge.kind === 'through') : [];
    const parts = groupBy(stored, (list) => this.needsAllMembers(list));
    return { policy, lists, whole: parts.get(true) ?? [], partial: parts.get(false) ?? [] };
  }

  private async match({ policy, lists, partial }: Group): Promise<void> {
    const edge = policy.relation?.edge;
    for (const list of edge ? [] : lists.filter(({ replaces }) => replaces)) {
      list.members = await this.store.scan(policy);
      list.complete = true;
    }

    if (edge?.kind === 'through' || edge?.kind === 'parent') matchPlaced(lists);
    await this.matcher.match(gather(lists, (list) => list.items));

    if (edge?.kind === 'parent' && policy.owned) await this.members.readOtherHolders(policy, lists);
    if (edge?.kind === 'child' && policy.options.transfer) await this.members.readLosingParents(policy, lists);
    if (edge && edge.kind !== 'parent' && partial.length) await this.members.readListed(policy, partial);
    if (edge?.kind === 'junction') lists.forEach((list) => this.links.findAll(list));
  }

  private needsAllMembers(list: WantedList): boolean {
    const { owner, policy } = list;
    const { edge } = policy.relation!;
    if (edge.kind === 'parent') {
      // A shared to-one is overwritten unseen, unless the parent's policy may leave it as it is.
      const { ifChanged, insertOnly } = owner!.policy;
      return (
        policy.owned ||
        list.mayBeUnseen ||
        ifChanged !== undefined ||
        edge.keys[0].columns.some((column) => insertOnly.has(column))
      );
    }
    if (
      list.replaces ||
      edge.kind === 'through' ||
      policy.position ||
      edge.key.columns.some(({ collated }) => collated)
    ) {
      return true;
    }
    return this.options.readsWhole(list);
  }

  private collectLists(lists: readonly WantedList[], next: WantedList[], waiting: WantedList[]): void {
    const keyRelations = new Map<Policy, (readonly Policy[])[]>();
    const findKeyRelations = (policy: Policy): (readonly Policy[])[] => relationsWithKeyColumns(this.policies, policy);
    const collect = (wanted: Wanted | undefined): void => {
      if (!wanted?.row) return;
      const relations = getOrAdd(keyRelations, wanted.policy, findKeyRelations);
      if (relations.length && (wanted.writes || wanted.policy.relation?.edge.kind === 'through')) {
        readKeyColumns(wanted, relations);
      }
      for (const list of wanted.activeLists) {
        if (!this.sameLists.isRepeat(list)) (waitsForOthers(list) ? waiting : next).push(list);
      }
      collect(wanted.pivot);
    };
    lists.forEach(({ items }) => items.forEach(collect));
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
        this.links.find(wanted);
      }
    }
  }
}
