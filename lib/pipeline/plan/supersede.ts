import { overlap } from '../../metadata/policy/policy';
import { rowsOf } from '../../relations/members';
import { append, NONE } from '../../util/collections';
import { type ActiveList, type Match, type MatchedList, matchesWithin } from '../load/matches';
import type { Row } from '../load/row';
import type { ListView } from './lists';

const mayGiveUp = ({ operation }: Match): boolean =>
  operation === 'delete' || operation === 'detach' || operation === 'toggle';

const rowSetOf = (matches: readonly Match[]): Set<Row | undefined> => new Set(rowsOf(matches));

/** A later list has the last word on which rows belong. What the earlier one said of the rows that stay still holds. */
function supersede(earlier: ListView, later: ListView): [ListView, ListView] {
  const listed = rowSetOf(later.items.filter((match) => !mayGiveUp(match)));
  const given = rowSetOf(later.items.filter(mayGiveUp));
  const isOverruled = (match: Match): boolean =>
    mayGiveUp(match)
      ? later.replaces || listed.has(match.row)
      : given.has(match.row) || (later.replaces && !listed.has(match.row));
  // A toggle of a row that only the earlier list linked, or toggled, undoes that and has nothing left to do.
  const members = new Set<Row | undefined>(earlier.members.rows);
  const flipped = rowSetOf(
    earlier.items.filter((match) => match.operation === 'toggle' || (!mayGiveUp(match) && !members.has(match.row))),
  );
  const undone = rowSetOf(later.items.filter(({ operation, row }) => operation === 'toggle' && flipped.has(row)));
  return [
    {
      items: earlier.items.filter((match) => !isOverruled(match) && !undone.has(match.row)),
      replaces: earlier.replaces && !later.replaces,
      // The later list says what becomes of the rows that it gives up, so the earlier one must not take them for orphans.
      members: later.replaces
        ? earlier.members
        : { ...earlier.members, rows: earlier.members.rows.filter((row) => !given.has(row)) },
    },
    { items: later.items.filter(({ row }) => !undone.has(row)), replaces: later.replaces, members: later.members },
  ];
}

/** Each fill of a unit of work is a root list. Its lists overrule those of earlier fills for the same row and relation. */
export function overruleEarlierFills(fills: readonly MatchedList[]): Map<MatchedList, ListView> {
  const views = new Map<MatchedList, ListView>();
  const byParent = new Map<Row, ActiveList[]>();
  for (const { items } of fills) {
    const own = matchesWithin(items)
      .flatMap((match) => match.activeLists)
      .filter(({ repeatsEarlier }) => !repeatsEarlier);
    for (const later of own) {
      for (const earlier of byParent.get(later.owner.row) ?? NONE) {
        if (!overlap(earlier.policy, later.policy)) continue;
        const [first, second] = supersede(views.get(earlier) ?? earlier, views.get(later) ?? later);
        views.set(earlier, first).set(later, second);
      }
    }
    for (const list of own) append(byParent, list.owner.row, list);
  }
  return views;
}
