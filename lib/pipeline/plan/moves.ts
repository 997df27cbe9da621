import type { NaturalKey, Policy } from '../../metadata/types';
import { pointsAt } from '../../relations/keys';
import { clearKey } from '../../relations/linking';
import { groupBy, NONE } from '../../util/collections';
import { impliedMatch } from '../load/build-matches';
import { InputNode } from '../parse/input-node';
import type { Match, Planner, Row, RowMatch, StoredRow } from '../types';
import { isUnchanged } from './compute-changes';

/**
 * Where a match stands in the input, by which the next load knows that its move was refused. A match that is made from
 * key columns shares its parent's `order`, so the label tells the two apart.
 */
export const placeOf = ({ order, list }: Match): string => `${order} ${list.label}`;

/** The moves that were refused, by `placeOf`. A row is `hidden` if its parent is out of scope, and so will never give it up. */
export type RefusedMoves = Map<string, 'hidden' | 'taken'>;

/**
 * A move is a claim, by the list that names a row, meeting a release, by the list that had it. The claiming list has
 * already pointed the row's key at its parent, and `Removals` has seen that and spared the row. What is left to decide
 * is whether each claim may stand. Returns the matches whose claims may not.
 */
export function decideMoves(planner: Planner): Match[] {
  const refused: RowMatch[] = [];
  for (const { match, foreignKeyId, hasParent } of planner.claims) {
    if (hasParent && planner.isReleased(foreignKeyId, match.row)) continue;
    const mayTake = hasParent ? match.policy.options.transfer : match.permissions.adopts;
    if (mayTake && match.otherParents !== 'hidden') takeFromOtherParents(planner, match, match.otherParents);
    else refused.push(match);
  }
  return refused.length ? withFollowers(planner, refused) : refused;
}

/** Whether a match whose move is refused will find no other row, and so be `not_found`. */
function willBeMissing({ policy, cells, row, node }: RowMatch): boolean {
  const { options, naturalKeys, entity } = policy;
  const isById = entity.table.primary.every(({ index }) => cells[index] !== undefined);
  const leadsNowhereElse = ({ columns, local }: NaturalKey): boolean =>
    columns.every((one) => cells[one.index] === undefined || (!local && isUnchanged(row, one, cells[one.index])));
  return (
    (options.onMissing ?? 'error') === 'error' && !node.droppedIfNew && (!isById || naturalKeys.every(leadsNowhereElse))
  );
}

/** A list with a missing row gives up none, so the moves out of it fail too. The next load would find only one link of such a chain. */
function withFollowers({ moved, claims }: Planner, first: readonly RowMatch[]): Match[] {
  const refused = new Set(first);
  const claimsOf = groupBy(claims, ({ match }) => match.row);
  const releasesOf = groupBy(moved, ({ row }) => row);
  const leftOut = groupBy(moved, ({ match }) => match.operation === 'release' && match.list);
  for (const match of refused) {
    if (!willBeMissing(match)) continue;
    for (const { row, foreignKeyId } of leftOut.get(match.list) ?? NONE) {
      const own = releasesOf.get(row)?.length === 1 ? claimsOf.get(row) : undefined;
      for (const claim of own ?? NONE) {
        if (claim.foreignKeyId === foreignKeyId && !claim.match.policy.options.transfer) refused.add(claim.match);
      }
    }
    leftOut.delete(match.list);
  }
  return [...refused];
}

/** The policy that a row above a match would have, had the payload named it. */
function policyAbove({ request }: Planner, match: Match, { entity }: Row): Policy {
  for (let at = match.list.owner; at; at = at.list.owner) {
    if (at.policy.entity.subtypes.includes(entity)) return at.policy;
  }
  return request.policies.beside(match.policy, entity);
}

/** A parent that holds the key has to let go of the row, and any other is touched. The rows above are only computed. */
function takeFromOtherParents(planner: Planner, match: RowMatch, parents: readonly StoredRow[]): void {
  const { heldKey, parentKey, options } = match.policy;
  parents.forEach((parent, at) => {
    const key = heldKey?.holder === parent.table && pointsAt(parent, heldKey, match.row) ? heldKey : undefined;
    const isRemoved = ['remove', 'softRemove'].includes(planner.actionOf(parent));
    if (isRemoved || (key && planner.placed(key.id).has(parent))) return;
    planner.include(parent, match);
    if (key) clearKey(planner, parent, key, match);
    planner.formerParents.push({
      parent: impliedMatch(match.list, new InputNode(policyAbove(planner, match, parent), 'update'), parent),
      child: match,
      isTouched: Boolean(parentKey && at === 0 && (options.touch ?? parent.table.version)),
    });
  });
}
