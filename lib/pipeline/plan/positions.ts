import type { Row } from '../load/row';
import { Wanted, type WantedList } from '../load/matches';
import type { Column } from '../../metadata/column';
import { getOrAdd } from '../../util/collections';
import type { Plan } from './plan';

const placeOf = (holder: Row, column: Column): number => Number(holder.storedCell(column) ?? -1);

/** Numbers the rows, or junction rows, of ordered lists. */
export class Positions {
  /** The next free position of each parent's list, which several mentions of the parent may append to. */
  private readonly ends = new Map<Column, Map<Row, number>>();

  constructor(private readonly plan: Plan) {}

  /** A whole list is numbered from 0. Otherwise the gaps of rows that go are closed, and new members come last. */
  number(list: WantedList, dropped: ReadonlySet<Row>, isMember: (row: Row) => boolean): void {
    const column = list.policy.position!;
    const listed = list.listed!;
    const ends = getOrAdd(this.ends, column, () => new Map<Row, number>());
    const members = list.members.flatMap((row) => (list.links?.get(row) ?? [row]).map((holder) => ({ row, holder })));
    members.sort((a, b) => placeOf(a.holder, column) - placeOf(b.holder, column));
    const indexes = members[0]?.holder.table.uniques.filter(({ columns }) => columns.includes(column)) ?? [];
    // A soft-removed row still holds its position in a unique index that has no condition.
    const staysTaken = Boolean(members[0]?.holder.table.deleteDate) && indexes.some(({ partial }) => !partial);

    let next = 0;
    const put = (holder: Row, wanted: Wanted): void => {
      this.plan.include(holder, wanted);
      this.plan.say(holder, column, column.codec.parse(next++, 0), wanted);
    };
    const putListed = (wanted: Wanted): void => put(wanted.link ?? wanted.row!, wanted.pivot ?? wanted);
    const putUnlisted = ({ row, holder }: { row: Row; holder: Row }): void =>
      put(holder, Object.assign(new Wanted(list, list.policy, 'update', -1, undefined, list.owner!.order), { row }));

    if (list.replaces) {
      for (const wanted of listed) if (wanted.intent === 'replace') putListed(wanted);
      for (const wanted of listed) if (wanted.intent !== 'replace') putListed(wanted);
      // The link to a soft-removed row stays, and has to make way.
      const hidden = indexes.length
        ? members.filter(({ row, holder }) => row.trashed && !holder.trashed && !row.listedBy)
        : [];
      if (hidden.some(({ holder }) => placeOf(holder, column) < next)) hidden.forEach(putUnlisted);
    } else {
      if (ends.has(list.owner!.row!)) next = ends.get(list.owner!.row!)!;
      else if (dropped.size && !staysTaken) {
        members.filter(({ row, holder }) => !holder.trashed && !dropped.has(row)).forEach(putUnlisted);
      } else next = members.length ? Math.floor(placeOf(members.at(-1)!.holder, column)) + 1 : 0;
      for (const wanted of listed) {
        const holder = wanted.link ?? wanted.row!;
        if ((!isMember(wanted.row!) || holder.trashed) && holder.said(column) === undefined) {
          putListed(wanted);
        }
      }
    }
    ends.set(list.owner!.row!, next);
  }
}
