import { faults } from '../../api/messages';
import { hasCompute } from '../../metadata/policy/derived';
import type { Table } from '../../metadata/types';
import { type Issue, issueAt } from '../../pipeline/issues';
import { hasRow, type Match, rootOf } from '../../pipeline/load/matches';
import { dependenciesOf } from '../../pipeline/order/dependencies';
import { ChangeSet, RowDraft } from '../../pipeline/plan/change-set';
import type { LinkChange } from '../../pipeline/plan/plan';
import type { Feed, Plan, Row } from '../../pipeline/types';
import { NONE } from '../../util/collections';
import type { FeedState } from '../state/feed-state';
import { PendingRemovals } from '../state/pending-removals';

/** Stands in for a fault, to take a row out of its batch until the end of the feed. It is never shown. */
export const NOT_YET = faults.conflict();

export const deferralOf = (match: Match): Issue => ({ ...issueAt(match, NOT_YET), mendable: true });

/** As `NOT_YET`, for a row that only has to wait until the others of its batch are done. */
export const NEXT_TURN = faults.conflict();

export const turnOf = (match: Match): Issue => issueAt(match, NEXT_TURN);

/** Tells which rows of a batch cannot be judged before the feed has ended. */
export class Deferral {
  /** The tables in which the feed may create rows. */
  private readonly creatable = new Set<Table>();

  constructor(private readonly feed: Pick<FeedState, 'policies' | 'policy' | 'options' | 'rejects'>) {
    for (const { entity, granted } of feed.policies.reachableFrom(feed.policy)) {
      if (granted.some(({ creates }) => creates)) this.creatable.add(entity.table);
    }
  }

  mayCreateIn(table: Table): boolean {
    return this.creatable.has(table);
  }

  /** Whether other rows of the feed could make an issue go away. */
  couldMend(issue: Issue): boolean {
    const { match, fault, mendable, failure } = issue;
    if (!match) return false;
    if (this.mayBeOverwritten(match, issue)) return true;
    if (!mendable) return false;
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

  /** In one batch, only what a row's mentions come to in the end is checked. Where rows can be rejected, each is by itself. */
  private mayBeOverwritten(match: Match, { fault }: Issue): boolean {
    const { options, rejects } = this.feed;
    const isOverwritable = match.policy.combiners.size > 0 || options.onDuplicate === 'last';
    if (rejects || !isOverwritable || match.faults.some((own) => own.fault === fault)) return false;
    return fault.code === 'invalid_value' || fault.code === 'constraint' || fault.code === 'not_found';
  }

  /** A nested removal cannot be split from the rest of its graph, if a total depends on it or it may be forbidden. */
  private needsItsGraph({ list }: Match): boolean {
    for (let { owner } = list; owner; owner = owner.list.owner) {
      if (this.feed.options.authorize || hasCompute(this.feed.policies, owner.policy)) return true;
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

/**
 * The matches that take a row which another root has to give up. In a batch of their own they would wait. Where rows can be
 * rejected they always do, since the order decides which of two contradicting roots is rejected.
 */
export function takersOfOthersRows({ relations: { links, moved } }: Plan): Match[] {
  const givers = new Map<Row, Match>(moved.map(({ row, match }) => [row, rootOf(match)]));
  const isTaken = ({ kind, match, row, key }: LinkChange): boolean =>
    kind === 'attach' && key === match.policy.parentKey && !row.storedCells(key.columns).includes(null);
  return links
    .filter(
      (link) => isTaken(link) && !link.match.policy.options.transfer && givers.get(link.row) !== rootOf(link.match),
    )
    .map(({ match }) => match);
}
