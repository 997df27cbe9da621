import { deserialize, serialize } from 'node:v8';
import type { Session } from '../../database/session';
import type { Entity, ForeignKey, Key, Policies, Policy, RelationPolicy } from '../../metadata/types';
import { isActive, type MatchedList, pathOf, rootOf } from '../../pipeline/load/matches';
import { rowId } from '../../pipeline/load/row-ids';
import { Store } from '../../pipeline/load/store';
import { type InputNode, keyNode, listInput, type NodeOperation } from '../../pipeline/parse/input-node';
import type { RowRelease, RowStates, StoredRow } from '../../pipeline/types';
import { chunked, getOrAdd, groupBy } from '../../util/collections';
import { printed } from '../../util/objects';
import { BATCH } from '../input/weights';
import { Mark, type SeenRows } from './seen-rows';

/** A `chunkSize` is chosen for whole graphs, and a removal may be one child. */
const FEWEST_AT_ONCE = 100;

/** A stored row that the feed gives up, and that goes once the feed has ended without taking it back. */
export interface PendingRemoval {
  /** The place in the feed of the row that gave it up; -1 for a root that no row lists. */
  readonly index: number;
  readonly operation: NodeOperation;
  readonly key: Key;
  /** For a nested row: its relation by number, its parent's key, and its list's path below the root. */
  readonly below?: { readonly relation: number; readonly parent: Key; readonly path: string };
  /** For a row that a list left out: how many rows that list kept. */
  readonly siblings?: number;
}

/** Keeps pending removals outside the JavaScript heap, and turns them back into input nodes. */
export class PendingRemovals {
  private readonly pages: Buffer[] = [];
  private page: PendingRemoval[] = [];
  private readonly relations: { parent: Entity; policy: RelationPolicy; key: ForeignKey }[] = [];
  private readonly parents = new Map<Entity, Policy>();

  constructor(
    private readonly policies: Policies,
    private readonly root: Policy,
  ) {}

  /** Whether a release can be made again later from keys alone, and without undoing the rest of its graph. */
  static canHold({ match: { policy }, outcome }: RowRelease): boolean {
    return !policy.relation || (policy.relation.many && policy.parentKey !== undefined && outcome !== 'refuse');
  }

  get isEmpty(): boolean {
    return !this.page.length && !this.pages.length;
  }

  add(removal: PendingRemoval): void {
    this.page.push(removal);
    if (this.page.length < BATCH.rows) return;
    this.pages.push(serialize(this.page));
    this.page = [];
  }

  /** Takes the releases that a written batch has postponed. */
  addPostponed(states: RowStates): void {
    const { plan } = states;
    const siblings = new Map<MatchedList, number>();
    const countKept = (list: MatchedList): number =>
      plan.relations.listedIn(list).filter(({ row }) => plan.isLive(row) && !plan.of(row).skipped).length;
    for (const { row, match } of plan.relations.postponed) {
      const { operation, list } = match;
      const root = rootOf(match);
      const removal = { index: root.node.index, operation, key: states.exactKey(row) };
      if (!isActive(list) || !list.policy.parentKey) {
        this.add(removal);
        continue;
      }
      const { owner, policy, label } = list;
      if (!this.relations.some((known) => known.policy === policy)) {
        this.relations.push({ parent: owner.policy.entity, policy, key: list.policy.parentKey });
      }
      const relation = this.relations.findIndex((known) => known.policy === policy);
      const path = pathOf(owner, label).slice(pathOf(root).length + 1);
      const below = { relation, parent: states.exactKey(owner.row), path };
      this.add({
        ...removal,
        below,
        siblings: operation === 'release' ? getOrAdd(siblings, list, countKept) : undefined,
      });
    }
  }

  *batches(chunkSize = BATCH.rows): Generator<PendingRemoval[]> {
    const size = Math.max(chunkSize, FEWEST_AT_ONCE);
    for (let page = this.pages.shift(); page; page = this.pages.shift()) {
      yield* chunked(deserialize(page) as PendingRemoval[], size);
    }
    yield* chunked(this.page.splice(0), size);
  }

  /**
   * Without those whose list has lost a row that the feed listed, since its batch was committed. Another call has then
   * replaced that list, and removing these too would leave the rows of neither.
   */
  async stillDue(session: Session, seen: SeenRows, removals: readonly PendingRemoval[]): Promise<PendingRemoval[]> {
    const isListed = (row: StoredRow): boolean => !row.trashed && (seen.marks(rowId(row)) & Mark.listedBelow) !== 0;
    const nested = removals.flatMap((removal) =>
      removal.below && removal.siblings ? [{ removal, siblings: removal.siblings, ...removal.below }] : [],
    );
    const overtaken = new Set<PendingRemoval>();
    for (const [relation, all] of groupBy(nested, (one) => one.relation)) {
      const { parent, policy, key } = this.relations[relation];
      // Each parent's rows are read, so the longer the lists, the fewer at a time.
      const longest = Math.max(...all.map(({ siblings }) => siblings));
      const lists = [...groupBy(all, (one) => printed(one.parent)).values()];
      for (const some of chunked(lists, Math.ceil(BATCH.rows / longest))) {
        const store = new Store(session, this.policies, true);
        const found = await store.findByKey(
          parent,
          some.map(([first]) => first.parent),
          true,
        );
        const parents = found.flat();
        const members = await store.holdersOf(policy, key, parents);
        const counts = new Map(parents.map((row, at) => [row, members[at].filter(isListed).length]));
        some.forEach((list, at) => {
          const lost = list.filter(({ siblings }) => (counts.get(found[at][0]) ?? siblings) < siblings);
          for (const { removal } of lost) overtaken.add(removal);
        });
      }
    }
    return removals.filter((removal) => !overtaken.has(removal));
  }

  /** The root node for a removal. A row that has left its parent meanwhile is no member, so nothing happens to it. */
  nodeOf({ index, operation, key, below }: PendingRemoval): InputNode {
    if (!below) return keyNode(this.root, operation, index, key);
    const { parent, policy } = this.relations[below.relation];
    const parentPolicy = getOrAdd(this.parents, parent, () => this.policies.parent(parent, { onMissing: 'ignore' }));
    const list = listInput(policy, 'pending', below.path, [keyNode(policy, operation, -1, key)]);
    return { ...keyNode(parentPolicy, 'update', index, below.parent), relations: [list] };
  }
}
