import { faults } from '../api/messages';
import { Policy } from '../metadata/policy/policy';
import { Table } from '../metadata/table';
import { Issue, issueAt } from '../pipeline/issues';
import { hasRow, Match } from '../pipeline/load/matches';
import { dependenciesOf } from '../pipeline/order/dependencies';
import { ChangeSet, RowDraft } from '../pipeline/plan/change-set';
import { Plan } from '../pipeline/plan/plan';
import { Feed } from '../pipeline/request';
import { NONE } from '../util/collections';
import { PendingRemovals } from './pending-removals';

/** Stands in for a fault, to take a row out of its batch until the end of the feed. It is never shown. */
export const NOT_YET = faults.conflict();

export const deferralOf = (match: Match): Issue => ({ ...issueAt(match, NOT_YET), mendable: true });

/** Tells which rows of a batch cannot be judged before the feed has ended. */
export class Deferral {
  /** The tables in which the feed may create rows. */
  private readonly creatable = new Set<Table>();

  constructor(reachable: Iterable<Policy>) {
    for (const { entity, permissions, strategy, operations, relation } of reachable) {
      const usable = relation ? [strategy, ...operations] : [strategy];
      if (usable.some((operation) => permissions[operation].creates)) this.creatable.add(entity.table);
    }
  }

  /** Whether other rows of the feed could make an issue go away. */
  couldMend({ match, fault, mendable, failure }: Issue): boolean {
    if (!mendable || !match) return false;
    if (fault.code === 'not_found') return this.isInDoubt(match);
    if (failure !== 'foreignKey' || match.operation === 'release' || match.operation === 'delete') return true;
    return match.policy.entity.keys.some(({ target }) => this.creatable.has(target.table));
  }

  /** The matches that have no issue, but that the plan would get wrong for now. */
  undecided(plan: Plan, feed: Feed): Match[] {
    const { lists, postponed } = plan.relations;
    const lenient = lists.filter(({ policy }) => policy.options.onMissing !== undefined).flatMap(({ items }) => items);
    const isInserted = (match: Match): boolean =>
      hasRow(match) && (plan.of(match.row).action === 'insert' || feed.wouldHaveInserted(match));
    return [
      ...lenient.filter((match) => this.isInDoubt(match) && (match.candidates || !isInserted(match))),
      ...postponed.filter((release) => !PendingRemovals.canHold(release)).map(({ match }) => match),
    ];
  }

  /** The matches that take a unique value from a row whose removal is postponed. The database would refuse each of them. */
  takersOfPending(plan: Plan): Match[] {
    const leaving = plan.relations.postponed.filter(
      ({ row, outcome }) => row.table.uniques.length && outcome === 'remove' && !plan.of(row).changes,
    );
    if (!leaving.length) return [];
    const removals = new Set(
      leaving.map(({ row, match }) => new ChangeSet(new RowDraft(row, match), 'remove', NONE, NONE)),
    );
    const dependencies = dependenciesOf(plan, [...plan.changes, ...removals]);
    return dependencies
      .filter(({ kind, first }) => kind === 'unique' && removals.has(first))
      .map(({ later }) => later.origin);
  }

  /** It names another parent's row, which that parent may yet give up, or a row that the feed may yet create. */
  private isInDoubt({ candidates, unreadable, row, list, policy, operation }: Match): boolean {
    if (unreadable || !list.owner || operation === 'detach' || operation === 'delete') return false;
    if (candidates) return true;
    return !policy.owned && row !== undefined && !row.stored && this.creatable.has(row.table);
  }
}
