import { SyncConfigError } from '../../api/errors';
import { sameCell } from '../../metadata/cells';
import { overlap } from '../../metadata/policy/policy';
import { isEverything, type Scope, scopeBeyond } from '../../metadata/policy/scope';
import type { Cell, Column } from '../../metadata/types';
import { rowsOf } from '../../relations/members';
import { append, NONE } from '../../util/collections';
import { type ActiveList, hasRow, type Match, type MatchedList, matchesWithin, type RowMatch } from '../load/matches';
import type { Row } from '../load/row';
import { isUnchanged } from './compute-changes';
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

const editsColumns = ({ writes, row, cells }: RowMatch): boolean =>
  writes &&
  row.table.columns.some(
    (column) => cells[column.index] !== undefined && !isUnchanged(row, column, cells[column.index]),
  );

/** Whether a match does nothing to a member but keep it, so that overruling the match loses nothing. */
const onlyKeeps = (match: RowMatch): boolean =>
  !mayGiveUp(match) &&
  !editsColumns(match) &&
  !(match.activeLists.length || match.pivot || match.extras || match.policy.position);

/** Whether a row holds a scope's values once `match` has written it. Only the database could judge other conditions. */
function holdsValues({ equalities, conditions }: Scope, row: Row, match?: Match): boolean {
  const holds = ([column, cell]: readonly [Column, Cell]): boolean => {
    const sent = match?.writes ? match.cells[column.index] : undefined;
    return sent === undefined ? isUnchanged(row, column, cell) : sameCell(column, sent, cell);
  };
  return !conditions.length && equalities.every(holds);
}

/**
 * A list replaces only the rows in its scope, so it must not overrule what an earlier fill did to any other row. If one fill
 * adds a French note and the next replaces the English ones, `supersede` would drop the French note.
 */
function checkLaterScope(earlier: ListView, earlierScope: Scope, later: ActiveList): void {
  const { scope, relation } = later.policy;
  if (!later.replaces || !relation.many) return;
  const narrower = scopeBeyond(scope, earlierScope);
  if (isEverything(narrower)) return;

  const [earlierMembers, named] = [new Set<Row>(earlier.members.rows), rowSetOf(earlier.items)];
  const changed = earlier.items.filter(hasRow).filter((match) => !earlierMembers.has(match.row) || !onlyKeeps(match));
  const leftOut = earlier.replaces ? earlier.members.rows.filter((row) => !named.has(row)) : NONE;

  const [laterMembers, listed] = [new Set<Row>(later.members.rows), rowSetOf(later.items)];
  const isInScope = (row: Row, match?: RowMatch): boolean =>
    listed.has(row) || (laterMembers.has(row) && !(match && editsColumns(match))) || holdsValues(narrower, row, match);
  if (changed.every((match) => isInScope(match.row, match)) && leftOut.every((row) => isInScope(row))) return;
  throw new SyncConfigError(
    `A fill cannot replace "${relation.name}", since an earlier one has changed rows that may be out of its scope. Flush first.`,
  );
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
        const view = views.get(earlier) ?? earlier;
        checkLaterScope(view, earlier.policy.scope, later);
        const [first, second] = supersede(view, views.get(later) ?? later);
        views.set(earlier, first).set(later, second);
      }
    }
    for (const list of own) append(byParent, list.owner.row, list);
  }
  return views;
}
