import { faults } from '../api/messages';
import { hasCompute } from '../metadata/policy/derived';
import type { Policies, Policy, Table } from '../metadata/types';
import { type Issue, issueAt } from '../pipeline/issues';
import { isCell, keyPart } from '../pipeline/load/key-values';
import { hasRow, type Match, matchesWithin } from '../pipeline/load/matches';
import { keyValueId } from '../pipeline/load/row-ids';
import { dependenciesOf } from '../pipeline/order/dependencies';
import { ChangeSet, RowDraft } from '../pipeline/plan/change-set';
import type { Feed, Plan, Row } from '../pipeline/types';
import { NONE } from '../util/collections';
import { PendingRemovals } from './pending-removals';

/** Stands in for a fault, to take a row out of its batch until the end of the feed. It is never shown. */
export const NOT_YET = faults.conflict();

export const deferralOf = (match: Match): Issue => ({ ...issueAt(match, NOT_YET), mendable: true });

/** Tells which rows of a batch cannot be judged before the feed has ended. */
export class Deferral {
  /** The tables in which the feed may create rows. */
  private readonly creatable = new Set<Table>();

  constructor(
    private readonly policies: Policies,
    root: Policy,
    private readonly authorizes: boolean,
  ) {
    for (const { entity, permissions, strategy, operations, relation } of policies.reachableFrom(root)) {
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
      ...postponed
        .filter((release) => !PendingRemovals.canHold(release) || this.needsItsGraph(release.match))
        .map(({ match }) => match),
    ];
  }

  /** A nested removal cannot be split from the rest of its graph, if a total depends on it or it may be forbidden. */
  private needsItsGraph({ list }: Match): boolean {
    for (let { owner } = list; owner; owner = owner.list.owner) {
      if (this.authorizes || hasCompute(this.policies, owner.policy)) return true;
    }
    return false;
  }

  /** The matches that take a unique value from a row whose removal is postponed. The database would refuse each of them. */
  takersOfPending(plan: Plan): Match[] {
    const leaving = plan.relations.postponed.filter(
      ({ row, outcome }) => row.table.uniques.length && outcome === 'remove' && !plan.of(row).isWritten,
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

/** The unique values that a graph asks for, by `keyValueId`, each with its row. Keys are left out, since equal keys are one row. */
export function uniqueValuesOf(root: Match): [id: string, row: Row][] {
  const values: [string, Row][] = [];
  for (const match of matchesWithin([root])) {
    const { entity, keyColumns } = match.policy;
    if (!match.row || !match.permissions.edits) continue;
    for (const { columns, partial } of entity.table.uniques) {
      if (partial || columns.every((column) => keyColumns.has(column))) continue;
      const cells = columns.map((column) => keyPart(match, column));
      if (cells.every(isCell) && !cells.includes(null)) {
        values.push([keyValueId(entity.table, columns, cells), match.row]);
      }
    }
  }
  return values;
}

/** The roots that ask for a unique value which an earlier one asks for too, in the batch or among the deferred rows. */
export function laterTakers(roots: readonly Match[], isDeferred: (id: string) => boolean): Match[] {
  const takers = new Map<string, Row>();
  return roots.filter((root) => {
    const values = uniqueValuesOf(root);
    const isLater = values.some(([id, row]) => isDeferred(id) || (takers.get(id) ?? row) !== row);
    if (!isLater) for (const [id, row] of values) takers.set(id, row);
    return isLater;
  });
}
