import { faults } from '../api/messages';
import { sameCell } from '../metadata/cells';
import { clearableColumns, type ForeignKey } from '../metadata/foreign-key';
import type { Policy } from '../metadata/policy/policy';
import type { ParentEdge } from '../metadata/relation';
import type { ActiveList, Match, RelationList, RowMatch, StoredMatch } from '../pipeline/load/matches';
import type { Plan, Planner, RowRelease, RowStates, Store } from '../pipeline/types';
import { groupBy, NONE } from '../util/collections';
import { EdgeHandler, type OtherParents } from './edge-handler';
import { mindsAncestors, readAncestors } from './former-parents';
import { convert, heldCell, pointsAt } from './keys';
import { point } from './linking';
import { type Member, type MemberRead, type MemberRequest, type Members, NO_MEMBERS, rowsOf } from './members';

/** The parent holds the key: many-to-one, the owning side of a one-to-one, and morph-to. */
export class ParentHandler extends EdgeHandler {
  /** Stands for the columns, which all of a morph-to's keys share. */
  private readonly key: ForeignKey;
  /** Claims and releases of the target, as opposed to those of the parent, which `key.id` is for. */
  private readonly targetId: string;

  constructor(private readonly edge: ParentEdge) {
    super();
    this.key = edge.keys[0];
    this.targetId = `${this.key.id}>`;
  }

  /** A shared to-one is overwritten unseen, unless the parent's policy may leave it as it is. */
  override needsAllMembers({ owner, policy, mayBeUnseen }: RelationList): boolean {
    const { ifChanged, insertOnly } = owner.policy;
    const isInsertOnly = this.key.columns.some((column) => insertOnly.has(column));
    return policy.owned || mayBeUnseen || ifChanged !== undefined || isInsertOnly;
  }

  readMembers(store: Store, { policy, variants = [policy], parents }: MemberRequest): MemberRead {
    const finish = async (): Promise<Members[]> => {
      let members = parents.map(() => NO_MEMBERS);
      for (const variant of variants) {
        const targets = await store.targetsOf(variant, this.keyOf(variant), parents, policy.owned);
        members = members.map((found, at) => (found.rows.length ? found : { rows: targets[at] }));
      }
      return members;
    };
    return { first: [], finish };
  }

  /** Only the parents' table can tell whose an owned row is. */
  override async readOtherParents(store: Store, lists: readonly ActiveList[]): Promise<[Match, OtherParents][]> {
    const { key } = this;
    const [{ policy: listed }] = lists;
    const { owned, options } = listed;
    if (!owned) return [];
    const isClaim = (match: Match): match is StoredMatch =>
      match.isStored() && !match.list.members.rows.includes(match.row);
    const claims = lists.flatMap(({ items }) => items.filter(isClaim));
    const found = await store.holdersOf(key.holder.entity, key, rowsOf(claims));
    const others = new Map<Match, OtherParents>(claims.map((match, at) => [match, found[at]]));
    // A transfer edits the other parent, so that has to be in scope too.
    const readsAll = mindsAncestors(store, listed);
    const transfers = options.transfer || readsAll ? claims.filter((_, at) => found[at].length) : [];
    for (const [policy, own] of groupBy(transfers, ({ list }) => list.owner?.policy ?? key.holder.entity)) {
      const inScope = await store.holdersOf(policy, key, rowsOf(own));
      own.forEach((match, at) => {
        if (inScope[at].length !== others.get(match)?.length) others.set(match, 'hidden');
      });
    }
    const descendants = readsAll ? claims.flatMap((match, at) => found[at].map((row) => ({ match, row }))) : NONE;
    for (const [match, above] of await readAncestors(store, descendants)) {
      const parents = others.get(match) ?? NONE;
      others.set(match, parents === 'hidden' || above === 'hidden' ? 'hidden' : [...parents, ...above]);
    }
    return [...others];
  }

  link(planner: Planner, { owner }: ActiveList, match: RowMatch): void {
    const { policy, row, otherParents } = match;
    const key = this.keyOf(policy);
    const isLinked = pointsAt(owner.row, key, row);
    planner.include(owner.row, owner);
    point(planner, owner.row, key, row, match, isLinked);
    if (!policy.owned) return;
    if ((planner.placed(this.targetId).get(row) ?? owner.row) !== owner.row) planner.disagree(row, undefined, match);
    planner.place(this.targetId, row, owner.row);
    if (row.stored && !isLinked) {
      planner.claims.push({
        match,
        foreignKeyId: this.targetId,
        hasParent: otherParents === 'hidden' || otherParents.length > 0,
      });
    }
  }

  /** A shared row is not given up: the parent only points elsewhere. */
  unlink(planner: Planner, list: ActiveList, release: RowRelease): void {
    if (list.policy.owned) planner.release({ ...release, foreignKeyId: this.targetId });
  }

  override clear(planner: Planner, { owner, label }: ActiveList): void {
    const { key } = this;
    const clearable = clearableColumns(key);
    // A required key is set to NULL all the same, and the database names the constraint.
    const columns = clearable.length ? clearable : key.columns.filter(({ primary }) => !primary);
    if (!columns.length) planner.report(owner, faults.requiredKey(owner.row.entity.name), label);
    planner.include(owner.row, owner);
    planner.place(key.id, owner.row, null);
    for (const column of columns) planner.assign(owner.row, column, null, owner);
  }

  holds(plan: Plan, _list: ActiveList, { row }: Member): boolean {
    return plan.isLive(row);
  }

  protected arrivals(plan: Plan, { owner }: ActiveList): Member[] {
    const row = plan.relations.placed(this.key.id).get(owner.row);
    return row ? [{ row }] : [];
  }

  /** Not known if the key points at a row that was not read, as when a hook has changed it. */
  override membersAfter(states: RowStates, lists: readonly ActiveList[]): Member[] | undefined {
    const [list] = lists;
    const { columns } = this.key;
    const held = columns.map((column) => heldCell(states, list.owner.row, column));
    if (held.includes(null)) return [];
    const isPointedAt = ({ row }: Member): boolean | undefined =>
      this.edge.keys
        .find(({ target }) => target.table === row.table)
        ?.references.every((reference, at) => {
          const cell = states.cell(row, reference);
          if (cell === undefined || reference.collated) return true;
          return sameCell(columns[at], held[at], convert(cell, reference, columns[at]));
        });
    const stored = lists.flatMap(({ members }) => members.rows.map((row) => ({ row })));
    const member = [...this.arrivals(states.plan, list), ...stored].find(isPointedAt);
    if (member) return this.holds(states.plan, list, member) ? [member] : [];
    return list.mayBeUnseen ? [] : undefined;
  }

  private keyOf({ heldKey }: Policy): ForeignKey {
    return heldKey ?? this.key;
  }
}
