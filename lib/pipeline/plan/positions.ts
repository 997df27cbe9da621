import type { Column } from '../../metadata/column';
import { overlap, type RelationPolicy } from '../../metadata/policy/policy';
import type { Members } from '../../relations/members';
import { getOrAdd, newMap } from '../../util/collections';
import { impliedMatch } from '../load/build-matches';
import { InputNode } from '../parse/input-node';
import type { ActiveList, Match, Planner, Row, RowMatch, StoredRow } from '../types';
import { isUnchanged } from './compute-changes';
import type { ListView } from './lists';

/** A member, and the row that holds its position: itself, or its junction row. */
interface Positioned {
  readonly row: StoredRow;
  readonly holder: StoredRow;
  readonly position: number;
}

/** Numbers the rows, or junction rows, of ordered lists. */
export class Positions {
  /** For each parent, the next free position in each of its lists, which several mentions of it may append to. */
  private readonly ends = new Map<Column, Map<Row, Map<RelationPolicy, number>>>();

  constructor(private readonly planner: Planner) {}

  /** A whole list is numbered from 0. Otherwise the gaps of rows that go are closed, and new members come last. */
  number(list: ActiveList, column: Column, view: ListView, gone: Set<Row>, isMember: (row: Row) => boolean): void {
    const { planner } = this;
    // A row that is listed, but stays soft-removed, keeps the position that it had.
    const listed = planner
      .listedIn(list)
      .filter(({ row, link }) => link || !row.trashed || planner.actionOf(row) === 'restore');
    const byParent = getOrAdd(this.ends, column, newMap<Row, Map<RelationPolicy, number>>);
    const ends = getOrAdd(byParent, list.owner.row, newMap<RelationPolicy, number>);
    const members = positioned(view.members, column);
    const indexes = members[0]?.holder.table.uniques.filter(({ columns }) => columns.includes(column)) ?? [];
    const end = [...ends].findLast(([policy]) => overlap(policy, list.policy))?.[1];

    // A view of part of the parent's rows reorders them among its own positions, and adds rows after all the others.
    const otherEnds = [...ends].filter(([policy]) => !overlap(policy, list.policy)).map(([, other]) => other - 1);
    const others = [...list.hiddenPositions, ...otherEnds];
    const live = members.filter(({ holder, position }) => !holder.trashed && position >= 0);
    const own = others.length && view.replaces ? [...new Set(live.map(({ position }) => position))].reverse() : [];
    const afterAll = Math.floor(others.reduce((a, b) => Math.max(a, b), members.at(-1)?.position ?? -1)) + 1;

    let next = others.length ? afterAll : 0;
    const put = (holder: Row, match: Match): void => {
      planner.include(holder, match);
      planner.assign(holder, column, column.codec.parse(own.pop() ?? next++, 0), match);
    };
    const putListed = (match: RowMatch): void => put(match.link ?? match.row, match.pivot ?? match);
    const putUnlisted = ({ row, holder }: Positioned): void =>
      put(holder, impliedMatch(list, new InputNode(list.policy, 'update'), row));

    if (view.replaces && isAsStored(listed, members, column)) next = afterAll;
    else if (view.replaces) {
      listed.filter(({ operation }) => operation === 'replace').forEach(putListed);
      listed.filter(({ operation }) => operation !== 'replace').forEach(putListed);
      // The link to a soft-removed row stays, and has to make way in a unique index.
      const trashed = members.filter(({ row, holder }) => row.trashed && !holder.trashed && !planner.listedBy(row));
      if (indexes.length && !others.length && trashed.some(({ position }) => position < next)) {
        trashed.forEach(putUnlisted);
      }
    } else {
      // A soft-removed row still holds its position in a unique index that has no condition.
      const staysTaken = members[0]?.holder.table.deleteDate && indexes.some(({ partial }) => !partial);
      if (end === undefined && gone.size && !staysTaken && !others.length) {
        members.filter(({ row, holder }) => !holder.trashed && !gone.has(row)).forEach(putUnlisted);
      } else next = others.length ? Math.max(end ?? 0, afterAll) : (end ?? afterAll);
      for (const match of listed) {
        const holder = match.link ?? match.row;
        if ((!isMember(match.row) || holder.trashed) && planner.assigned(holder, column) === undefined) {
          putListed(match);
        }
      }
    }
    ends.delete(list.policy);
    ends.set(list.policy, next);
  }
}

/** Whether a list is the stored one, in its order and with its positions. What was read is then no change, whatever its gaps. */
function isAsStored(listed: readonly RowMatch[], members: readonly Positioned[], column: Column): boolean {
  const live = members.filter(({ row, holder }) => !row.trashed && !holder.trashed);
  const holders = new Set<Row>(live.map(({ holder }) => holder));
  const rankOf = ({ link, row }: RowMatch): number => Number((link ?? row).storedCell(column) ?? Infinity);
  const isInPlace = (match: RowMatch, at: number): boolean => {
    const holder = match.link ?? match.row;
    const isSent = isUnchanged(holder, column, (match.pivot ?? match).cells[column.index]);
    return holders.has(holder) && isSent && (!at || rankOf(listed[at - 1]) <= rankOf(match));
  };
  return listed.length > 0 && listed.length === live.length && listed.every(isInPlace);
}

function positioned({ rows, links }: Members, column: Column): Positioned[] {
  return rows
    .flatMap((row) =>
      (links?.get(row) ?? [row]).map((holder) => ({ row, holder, position: Number(holder.storedCell(column) ?? -1) })),
    )
    .sort((a, b) => a.position - b.position);
}
