import { type KeyId, keyId } from '../../metadata/cells';
import { columnsOf } from '../../metadata/foreign-key';
import type { RelationPolicy } from '../../metadata/types';
import { checkRelation, type LimitedList, limitedLists, totalOf } from '../../pipeline/check/removed-members';
import { rowId } from '../../pipeline/load/row-ids';
import { changesKey } from '../../pipeline/plan/change-set';
import type { Plan, Row, RowStates } from '../../pipeline/types';
import { cellsPointingAt } from '../../relations/keys';
import { getOrAdd } from '../../util/collections';
import { HashList, HashTable } from '../../util/hash';
import type { FeedState } from '../state/feed-state';
import { Mark } from '../state/seen-rows';

const idOf = ({ table, stored = {} }: Row): string => rowId({ table, stored });

/** The members and the losses of one relation, as they would be if the whole feed were one batch. */
class Total {
  private stored = 0;
  private lost = 0;
  /** Whether these are lost is known only at the end. */
  private readonly released = new HashList();
  /** The parents, and the pairs of a parent and a member, that have been counted. */
  private readonly counted = new HashTable(0);
  /** The rows that have been given another parent. */
  private readonly moved = new HashTable(0);
  /** How many members each parent has had taken from it, by the key that they held. */
  private readonly taken = new Map<KeyId, number>();

  constructor(
    private readonly feed: FeedState,
    private readonly policy: RelationPolicy,
  ) {}

  addList(states: RowStates, { list, members, released, lost }: LimitedList): void {
    const parent = states.idOf(list.owner.row);
    if (parent === undefined) return;
    if (this.isNew(parent)) {
      this.stored += members.filter((row) => this.isAsBefore(row)).length + this.takenFrom(list.owner.row);
    }
    const isNewLoss = (row: Row): boolean => this.isNew(`${parent} ${idOf(row)}`);
    this.lost += lost.filter(isNewLoss).length;
    for (const row of released.filter(isNewLoss)) this.released.push(this.feed.seen.hashOf(idOf(row)));
  }

  addMoves(plan: Plan): void {
    const { seen, options } = this.feed;
    const { relation, parentKey } = this.policy;
    const key = relation.memberKey;
    if (!key) return;
    for (const changeSet of plan.changes) {
      const { row } = changeSet;
      if (row.table !== key.holder || !changesKey(changeSet, key)) continue;
      if (plan.cells(row, key.columns)?.includes(null)) continue;
      // A dry run leaves the row where its former parent's list will find it.
      if (parentKey && !options.dryRun && !row.trashed && this.isAsBefore(row)) {
        const former = row.storedId(columnsOf(parentKey));
        this.taken.set(former, (this.taken.get(former) ?? 0) + 1);
      }
      this.moved.findOrAdd(seen.hashOf(idOf(row)));
    }
  }

  check(): void {
    let removed = this.lost;
    for (let at = 0; at < this.released.length; at++) {
      const id = this.released.at(at);
      const isKept = this.feed.seen.marks(id) & (Mark.listedBelow | Mark.protected | Mark.inserted);
      if (!isKept && this.moved.find(id) < 0) removed++;
    }
    checkRelation(this.policy, removed, this.stored);
  }

  /** Whether a row had the same parent before the feed began. */
  private isAsBefore(row: Row): boolean {
    const { seen, options } = this.feed;
    const id = seen.hashOf(idOf(row));
    return Boolean(options.dryRun) || !(seen.marks(id) & Mark.inserted || this.moved.find(id) >= 0);
  }

  private takenFrom(parent: Row): number {
    const key = this.policy.parentKey;
    return (key && parent.stored && this.taken.get(keyId(columnsOf(key), cellsPointingAt(key, parent)))) ?? 0;
  }

  private isNew(text: string): boolean {
    const id = this.feed.seen.hashOf(text);
    if (this.counted.find(id) >= 0) return false;
    this.counted.findOrAdd(id);
    return true;
  }
}

/** Sums up, over the batches of a feed, what the relations with a `maxRemoved` have and lose. */
export class MemberTotals {
  private readonly totals = new Map<string, Total>();

  constructor(private readonly feed: FeedState) {
    // A row can move before any list of its relation is named.
    for (const policy of feed.policies.reachableFrom(feed.policy)) {
      if (policy.relation && policy.options.maxRemoved !== undefined) this.totalFor(policy as RelationPolicy);
    }
  }

  /** Takes a batch that has been written, before its rows are entered among the seen rows. */
  record(states: RowStates): void {
    for (const one of limitedLists(states.plan)) this.totalFor(one.list.policy).addList(states, one);
    for (const total of this.totals.values()) total.addMoves(states.plan);
  }

  /** Once no row of the feed is left that could take a released one. */
  check(): void {
    for (const total of this.totals.values()) total.check();
  }

  private totalFor(policy: RelationPolicy): Total {
    return getOrAdd(this.totals, totalOf(policy), () => new Total(this.feed, policy));
  }
}
