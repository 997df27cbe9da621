import { deserialize, serialize } from 'node:v8';
import { rowLabel } from '../pipeline/load/row-ids';
import type { Row } from '../pipeline/load/row';
import { type Intent, pathOf, rootOf, type Wanted, WantedList } from '../pipeline/load/matches';
import type { Input } from '../pipeline/parse/parser';
import { holdersOf } from '../pipeline/load/follow-keys';
import { Store } from '../pipeline/load/store';
import type { Key } from '../metadata/cells';
import type { Entity } from '../metadata/entity';
import type { Release } from '../pipeline/plan/plan';
import type { Policies } from '../metadata/policy/policies';
import type { Policy } from '../metadata/policy/policy';
import type { Session } from '../database/session';
import { getOrAdd, groupBy } from '../util/collections';
import { BATCH_ROWS } from './chunks';
import type { Ledger } from './seen-rows';
import { Mark } from './seen-rows';

/** A stored row that the feed gives up, and that goes once the feed has ended without taking it back. */
export interface Leftover {
  /** The place in the feed of the row that gave it up; -1 for a root that no row lists. */
  readonly index: number;
  readonly intent: Intent;
  readonly key: Key;
  /** For a nested row: its relation's policy by number, its parent's key, and its list's path below the root. */
  readonly below?: readonly [policy: number, parent: Key, path: string];
  /** For a row that a list left out: how many rows that list kept. */
  readonly siblings?: number;
}

const countKept = ({ listed }: WantedList): number =>
  listed!.filter(({ row }) => !row!.removed && !row!.skipped).length;

/** Keeps leftovers outside the JavaScript heap, and turns them back into input. */
export class Leftovers {
  private readonly pages: Buffer[] = [];
  private page: Leftover[] = [];
  private readonly relations: { parent: Entity; policy: Policy }[] = [];
  private readonly parents = new Map<Entity, Policy>();
  private readonly siblings = new WeakMap<WantedList, number>();

  constructor(
    private readonly policies: Policies,
    private readonly root: Policy,
  ) {}

  /** Whether a release can be told again later from keys alone, and without undoing the rest of its graph. */
  static canKeep({ wanted: { policy }, outcome }: Release): boolean {
    return !policy.relation || (policy.relation.many && policy.parentKey !== undefined && outcome !== 'refuse');
  }

  get isEmpty(): boolean {
    return !this.page.length && !this.pages.length;
  }

  add(leftover: Leftover): void {
    if (this.page.push(leftover) < BATCH_ROWS) return;
    this.pages.push(serialize(this.page));
    this.page = [];
  }

  addRelease({ row, wanted }: Release): void {
    const { intent, policy, list } = wanted;
    const root = rootOf(wanted);
    const key = row.exactKey;
    if (!list.owner) return this.add({ index: root.index, intent, key });
    const parent = list.owner.row!;
    let number = this.relations.findIndex((known) => known.policy === policy);
    if (number < 0) number = this.relations.push({ parent: list.owner.policy.entity, policy }) - 1;
    const path = pathOf(list.owner, list.label).slice(pathOf(root).length + 1);
    const siblings = intent === 'release' ? getOrAdd(this.siblings, list, countKept) : undefined;
    this.add({ index: root.index, intent, key, below: [number, parent.exactKey, path], siblings });
  }

  *batches(): Generator<Leftover[]> {
    for (let page; (page = this.pages.shift());) yield deserialize(page) as Leftover[];
    yield this.page.splice(0);
  }

  /**
   * Without those whose list has lost a row that the feed listed, since its batch was committed. Another call has then
   * replaced that list, and removing these too would leave the rows of neither.
   */
  async stillDue(session: Session, ledger: Ledger, leftovers: readonly Leftover[]): Promise<Leftover[]> {
    const store = new Store(session, true);
    const isListed = (row: Row): boolean => !row.trashed && (ledger.marks(rowLabel(row)!) & Mark.listedBelow) !== 0;
    const overtaken = new Set<Leftover>();
    for (const [number, own] of groupBy(
      leftovers.filter(({ siblings }) => siblings),
      ({ below }) => below![0],
    )) {
      const { parent, policy } = this.relations[number];
      const found = await store.find(
        parent,
        parent.table.primary,
        own.map(({ below }) => below![1]),
        true,
      );
      const parents = [...new Set(found.flatMap((rows) => rows ?? []))];
      const members = await holdersOf(store, policy, policy.parentKey!, parents);
      const counts = new Map(parents.map((row, at) => [row, members[at].filter(isListed).length]));
      own.forEach((leftover, at) => {
        if (found[at] && counts.get(found[at][0])! < leftover.siblings!) overtaken.add(leftover);
      });
    }
    return leftovers.filter((leftover) => !overtaken.has(leftover));
  }

  /** Returns each leftover's root mention. A row that has left its parent meanwhile is no member, so nothing happens to it. */
  fill(input: Input, leftovers: readonly Leftover[]): Wanted[] {
    const lists = new Map<Policy, WantedList>();
    const rootList = (policy: Policy): WantedList =>
      getOrAdd(lists, policy, () => new WantedList(undefined, policy, 'list', ''));
    const roots = leftovers.map(({ index, intent, key, below }) => {
      if (!below) return input.addStored(rootList(this.root), intent, index, key);
      const { parent, policy } = this.relations[below[0]];
      const owner = input.addStored(rootList(this.parentPolicy(parent)), 'update', index, below[1]);
      const list = new WantedList(owner, policy, 'leftover', below[2]);
      owner.addList(list);
      input.addStored(list, intent, -1, key);
      return owner;
    });
    input.roots.push(...lists.values());
    return roots;
  }

  private parentPolicy(entity: Entity): Policy {
    return getOrAdd(this.parents, entity, () => this.policies.parent(entity, { onMissing: 'ignore' }));
  }
}
