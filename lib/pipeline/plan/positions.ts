import type { Column } from '../../metadata/column';
import type { Members } from '../../relations/members';
import { getOrAdd, newMap } from '../../util/collections';
import { impliedMatch } from '../load/build-matches';
import { InputNode } from '../parse/input-node';
import type { ActiveList, Match, Planner, Row, RowMatch, StoredRow } from '../types';
import type { ListView } from './lists';

/** A member, and the row that holds its position: itself, or its junction row. */
interface Positioned {
  readonly row: StoredRow;
  readonly holder: StoredRow;
  readonly position: number;
}

/** What the call has given out so far among one parent's rows. */
interface Numbering {
  /** The relation that gave each position. */
  readonly given: Map<number, string>;
  /** The next free position in each relation, which several mentions of the parent may append to. */
  readonly ends: Map<string, number>;
}

const highest = (positions: Iterable<number>): number => [...positions].reduce((a, b) => Math.max(a, b), -1);

/** Numbers the rows, or junction rows, of ordered lists. */
export class Positions {
  private readonly numberings = new Map<Column, Map<Row, Numbering>>();

  constructor(private readonly planner: Planner) {}

  /** A whole list is numbered from 0. Otherwise the gaps of rows that go are closed, and new members come last. */
  number(list: ActiveList, column: Column, view: ListView, gone: Set<Row>, isMember: (row: Row) => boolean): void {
    const { planner } = this;
    const { name } = list.policy.relation;
    const listed = planner.listedIn(list);
    const byParent = getOrAdd(this.numberings, column, newMap<Row, Numbering>);
    const { given, ends } = getOrAdd(byParent, list.owner.row, () => ({ given: new Map(), ends: new Map() }));
    const members = positioned(view.members, column);
    const indexes = members[0]?.holder.table.uniques.filter(({ columns }) => columns.includes(column)) ?? [];

    // Other views of the same rows keep their positions. One that a member shares with them already is not taken from it.
    const others = [
      ...list.hiddenPositions,
      ...[...given].filter(([, by]) => by !== name).map(([position]) => position),
    ];
    const taken = new Set(others);
    for (const { position } of members) taken.delete(position);

    let next = 0;
    const put = (holder: Row, match: Match): void => {
      while (taken.has(next)) next++;
      given.set(next, name);
      planner.include(holder, match);
      planner.assign(holder, column, column.codec.parse(next++, 0), match);
    };
    const putListed = (match: RowMatch): void => put(match.link ?? match.row, match.pivot ?? match);
    const putUnlisted = ({ row, holder }: Positioned): void =>
      put(holder, impliedMatch(list, new InputNode(list.policy, 'update'), row));

    if (view.replaces) {
      listed.filter(({ operation }) => operation === 'replace').forEach(putListed);
      listed.filter(({ operation }) => operation !== 'replace').forEach(putListed);
      // The link to a soft-removed row stays, and has to make way in a unique index.
      const trashed = members.filter(({ row, holder }) => row.trashed && !holder.trashed && !planner.listedBy(row));
      if (indexes.length && trashed.some(({ position }) => position < next)) trashed.forEach(putUnlisted);
    } else {
      // A soft-removed row still holds its position in a unique index that has no condition.
      const staysTaken = members[0]?.holder.table.deleteDate && indexes.some(({ partial }) => !partial);
      const end = ends.get(name);
      if (end !== undefined) next = end;
      else if (gone.size && !staysTaken) {
        members.filter(({ row, holder }) => !holder.trashed && !gone.has(row)).forEach(putUnlisted);
      } else next = Math.floor(members.at(-1)?.position ?? -1) + 1;
      if (others.length) next = Math.max(next, Math.floor(highest(others)) + 1);
      for (const match of listed) {
        const holder = match.link ?? match.row;
        if ((!isMember(match.row) || holder.trashed) && planner.assigned(holder, column) === undefined) {
          putListed(match);
        }
      }
    }
    ends.set(name, next);
  }
}

function positioned({ rows, links }: Members, column: Column): Positioned[] {
  return rows
    .flatMap((row) =>
      (links?.get(row) ?? [row]).map((holder) => ({ row, holder, position: Number(holder.storedCell(column) ?? -1) })),
    )
    .sort((a, b) => a.position - b.position);
}
