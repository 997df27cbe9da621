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

const edits = ({ writes, row, cells }: Match): boolean =>
  writes &&
  row !== undefined &&
  row.table.columns.some(
    (column) => cells[column.index] !== undefined && !isUnchanged(row, column, cells[column.index]),
  );

/** Whether a match says more of a member than that it stays. */
const saysMore = (match: Match): boolean =>
  edits(match) || Boolean(match.activeLists.length || match.pivot || match.extras || match.policy.position);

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

/** The rows that a list adds, edits, gives up or leaves out, each with the match that names it. */
function changedRows({ items, replaces, members }: ListView): [Row, Match?][] {
  const [stored, named] = [new Set<Row>(members.rows), rowSetOf(items)];
  const changes = (match: RowMatch): boolean => mayGiveUp(match) || !stored.has(match.row) || saysMore(match);
  const changing = items.filter(hasRow).filter(changes);
  const leftOut = replaces ? members.rows.filter((row) => !named.has(row)) : NONE;
  return [...changing.map((match): [Row, Match] => [match.row, match]), ...leftOut.map((row): [Row] => [row])];
}

/** Whether a row holds a scope's values once `match` has written it. Only the database could judge other conditions. */
function holdsValues({ equalities, conditions }: Scope, row: Row, match: Match | undefined): boolean {
  const holds = ([column, cell]: readonly [Column, Cell]): boolean => {
    const sent = match?.writes ? match.cells[column.index] : undefined;
    return sent === undefined ? isUnchanged(row, column, cell) : sameCell(column, sent, cell);
  };
  return !conditions.length && equalities.every(holds);
}

/** A list replaces only the rows in its scope, so it must not overrule what an earlier fill did to any other row. */
function checkReach(earlier: ListView, earlierScope: Scope, later: ActiveList): void {
  const { scope, relation } = later.policy;
  const narrower = scopeBeyond(scope, earlierScope);
  if (!later.replaces || !relation.many || isEverything(narrower)) return;
  const [members, listed] = [new Set<Row>(later.members.rows), rowSetOf(later.items)];
  const isInReach = ([row, match]: [Row, Match?]): boolean =>
    listed.has(row) || (members.has(row) && !(match && edits(match))) || holdsValues(narrower, row, match);
  if (changedRows(earlier).every(isInReach)) return;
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
        checkReach(view, earlier.policy.scope, later);
        const [first, second] = supersede(view, views.get(later) ?? later);
        views.set(earlier, first).set(later, second);
      }
    }
    for (const list of own) append(byParent, list.owner.row, list);
  }
  return views;
}
