import { faults } from '../api/messages';
import type { Issue } from '../pipeline/issues';
import type { Wanted } from '../pipeline/load/matches';
import type { Table } from '../metadata/table';
import { dependenciesOf } from '../pipeline/order/dependencies';
import type { Plan } from '../pipeline/plan/plan';
import type { Policy } from '../metadata/policy/policy';
import { Leftovers } from './pending-removals';

/** Not a fault, and never shown. */
export const NOT_YET = faults.conflict();

/** Tells which rows of a batch cannot be judged before the feed has ended. */
export class Waiting {
  private readonly creatable = new Set<Table>();

  constructor(reachable: Iterable<Policy>) {
    for (const { entity, permissions, strategy, operations, relation } of reachable) {
      if ([strategy, ...(relation ? operations : [])].some((operation) => permissions[operation].creates)) {
        this.creatable.add(entity.table);
      }
    }
  }

  /** Not a fault yet: it only takes the mention's root out of the batch. */
  static issueFor(wanted: Wanted): Issue {
    return { wanted, key: '', fault: NOT_YET, mendable: true };
  }

  /** Whether other rows of the feed could make an issue go away. */
  couldMend({ wanted, fault, mendable, failure }: Issue): boolean {
    if (!mendable || !wanted) return false;
    if (fault.code === 'not_found') return this.isInDoubt(wanted);
    if (failure !== 'foreignKey' || wanted.intent === 'release' || wanted.intent === 'delete') return true;
    return wanted.policy.entity.keys.some(({ target }) => this.creatable.has(target.table));
  }

  /** The mentions that have no issue, but that the plan would get wrong for now. */
  within(plan: Plan): Wanted[] {
    const lenient = plan.lists.filter(({ owner, policy }) => owner && policy.options.onMissing !== undefined);
    return [
      ...lenient.flatMap(({ items }) => items.filter((wanted) => this.isInDoubt(wanted))),
      ...plan.postponed.filter((release) => !Leftovers.canKeep(release)).map(({ wanted }) => wanted),
    ];
  }

  /** Mentions that take a unique value from a row whose removal is postponed. The database would refuse each of them. */
  takers(plan: Plan): Wanted[] {
    const leaving = plan.postponed.filter(
      ({ row, outcome }) => row.table.uniques.length && outcome === 'remove' && !row.changes,
    );
    if (!leaving.length) return [];
    const changed = plan.rows.filter((row) => row.changes);
    const rows = new Set(leaving.map(({ row }) => row));
    for (const row of rows) row.fate = 'remove';
    const dependencies = dependenciesOf([...changed, ...rows]);
    for (const row of rows) row.fate = 'keep';
    return dependencies
      .filter(({ kind, first }) => kind === 'unique' && rows.has(first))
      .map(({ later }) => later.origin!);
  }

  /** It names another parent's row, which that parent may yet give up, or a row that the feed may yet create. */
  private isInDoubt({ candidates, unreadable, row, list, policy, intent }: Wanted): boolean {
    if (unreadable || !list.owner || intent === 'detach' || intent === 'delete') return false;
    if (candidates) return true;
    return !policy.owned && row !== undefined && !row.stored && row.fate !== 'insert' && this.creatable.has(row.table);
  }
}
