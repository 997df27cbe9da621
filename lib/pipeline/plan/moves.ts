import { clearKey } from '../../relations/keys';
import { Match, RowMatch } from '../load/matches';
import { Planner } from './planner';

/**
 * The matches that asked for another parent's row and were refused. They are known by their place in the input, so
 * that the next load, whose matches are new objects, can take their rows as absent.
 */
export class RefusedMoves {
  constructor(private readonly places: ReadonlySet<string> = new Set()) {}

  has(match: Match): boolean {
    return this.places.size > 0 && this.places.has(placeOf(match));
  }

  with(matches: readonly Match[]): RefusedMoves {
    return new RefusedMoves(new Set([...this.places, ...matches.map(placeOf)]));
  }
}

/** A to-one that was given by its key columns has its parent's number. */
const placeOf = ({ order, list }: Match): string => `${order} ${list.label}`;

/**
 * A move is a claim, by the list that names a row, meeting a release, by the list that had it. The claiming list has
 * already pointed the row's key at its parent, and `Removals` has seen that and spared the row. What is left to decide
 * is whether each claim may stand. Returns the matches whose claims may not.
 */
export function decideMoves(planner: Planner): Match[] {
  const refused: Match[] = [];
  for (const { match, keyId, hasParent } of planner.claims) {
    if (hasParent && planner.isReleased(keyId, match.row)) continue;
    const mayTake = hasParent ? match.policy.options.transfer : match.permissions.adopts;
    if (mayTake) takeFromOtherParents(planner, match);
    else refused.push(match);
  }
  return refused;
}

/** A parent that holds the key has to let go of the row. Any other is only touched. */
function takeFromOtherParents(planner: Planner, match: RowMatch): void {
  const key = match.policy.heldKey;
  for (const parent of match.otherParents) {
    const isRemoved = ['remove', 'softRemove'].includes(planner.actionOf(parent));
    if (isRemoved || (key && planner.placed(key.id).has(parent))) continue;
    planner.include(parent, match);
    if (key) clearKey(planner, parent, key, match);
    else planner.formerParents.push({ parent, row: match.row });
  }
}
