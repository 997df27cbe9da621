import { convert, type Row } from '../load/row';
import { RowMap } from '../load/row-map';
import type { WantedList } from '../load/matches';
import { sameCell } from '../../metadata/cells';
import type { ForeignKey } from '../../metadata/foreign-key';
import type { JunctionEdge, Relation } from '../../metadata/relation';
import type { Plan } from '../plan/plan';
import { append, NONE, plus } from '../../util/collections';

/** A row in a relation, with the junction row that puts it there. */
export interface Member {
  readonly row: Row;
  readonly link?: Row;
}

/** A relation of one row that the payload named, as it is once the call is done. */
export interface Named {
  readonly relation: Relation;
  readonly members: readonly Member[];
  /** Its first list. The members lack what a sieve took out of that. */
  readonly list: WantedList;
}

const isThere = (row: Row): boolean =>
  row.stored ? !row.removed && !row.cascaded && (!row.trashed || row.fate === 'restore') : row.fate === 'insert';

function rekeyed(row: Row, key: ForeignKey): boolean {
  if (!row.stored) return true;
  for (const column of row.changed) if (key.columns.includes(column) || key.type?.column === column) return true;
  return false;
}

function isAmong(named: readonly Named[], { name }: Relation): boolean {
  for (const { relation } of named) if (relation.name === name) return true;
  return false;
}

function listsOf({ name }: Relation, lists: readonly WantedList[]): readonly WantedList[] {
  let own: readonly WantedList[] = NONE;
  for (const list of lists) if (list.policy.relation!.name === name) own = plus(own, list);
  return own;
}

/** Works out what each named relation holds afterwards, from what was read and what changed. */
export class Membership {
  private readonly listsByRow = new RowMap<readonly WantedList[]>();
  private readonly foreseen = new RowMap<readonly Named[]>();
  /** The latest members that each row was added to. */
  private readonly lastIn = new RowMap<Member[]>();
  private readonly arrivals = new Map<string, Map<Row, Row[]>>();

  constructor(private readonly plan: Plan) {
    plan.lists.forEach((list) => {
      const row = list.owner?.row;
      if (!row || (list.form === 'key' && !list.rival)) return;
      this.listsByRow.set(row, plus(this.listsByRow.get(row) ?? NONE, list));
    });
  }

  /** Only relations that are known whole: a later `save()` of part of one would orphan the rest. */
  relationsOf(row: Row): readonly Named[] {
    const lists = this.listsByRow.get(row);
    return lists ? (this.foreseen.get(row) ?? this.named(row, lists)) : NONE;
  }

  namesRelations(row: Row): boolean {
    return this.listsByRow.has(row);
  }

  /** Works a row's relations out before the writes have ended, unless they depend on values that are read back. */
  foresee(row: Row): void {
    const lists = this.listsByRow.get(row);
    if (lists?.every(({ policy }) => !policy.position && policy.relation!.edge.kind !== 'parent')) {
      this.foreseen.set(row, this.foreseen.get(row) ?? this.named(row, lists));
    }
  }

  private named(row: Row, lists: readonly WantedList[]): readonly Named[] {
    let named: readonly Named[] = NONE;
    for (const list of lists) {
      const relation = list.policy.relation!;
      if (isAmong(named, relation)) continue;
      const same = listsOf(relation, lists);
      const members =
        relation.edge.kind === 'parent'
          ? this.target(same)
          : list.complete || !row.stored
            ? this.members(same)
            : undefined;
      if (members) named = plus(named, { relation, members, list });
    }
    return named;
  }

  /** The rows that a list names and holds, in input order. */
  listedIn(list: WantedList): Member[] {
    const reread = list.reread && new Set(list.reread.map(({ row }) => row));
    return ((list.listed ?? []) as Member[]).filter(({ row, link }) => reread?.has(row) ?? this.holds(list, row, link));
  }

  /** Whether a row that was a member, or was to become one, is one now. */
  private holds(list: WantedList, row: Row, link: Row | undefined): boolean {
    const { edge } = list.policy.relation!;
    if (!isThere(row) || edge.kind === 'parent') return isThere(row);
    if (edge.kind === 'junction') {
      return isThere(link!) && !(link!.stored && (rekeyed(link!, edge.key) || rekeyed(link!, edge.onward)));
    }
    const key = list.policy.linkKey!;
    if (!rekeyed(row, key)) return !row.skipped || list.members.includes(row);
    const other = this.plan.placed(key.id).get(row);
    return edge.kind === 'child' ? other === list.owner!.row : Boolean(other && this.isMiddleOf(list, other, edge.key));
  }

  private isMiddleOf(list: WantedList, middle: Row, key: ForeignKey): boolean {
    return rekeyed(middle, key)
      ? this.plan.placed(key.id).get(middle) === list.owner!.row
      : list.middles.includes(middle);
  }

  private members(lists: readonly WantedList[]): Member[] {
    const [{ policy, reread }] = lists;
    const { position } = policy;
    const members = reread ? [...reread] : this.plannedMembers(lists);
    const rank = ({ row, link }: Member): number => Number((link ?? row).cell(position!) ?? Number.MAX_VALUE);
    return position ? members.sort((a, b) => rank(a) - rank(b)) : members;
  }

  private plannedMembers(lists: readonly WantedList[]): Member[] {
    const [list] = lists;
    const members: Member[] = [];
    const add = (row: Row, link?: Row, member?: Member): void => {
      if (this.lastIn.get(row) === members || !this.holds(list, row, link)) return;
      this.lastIn.set(row, members);
      members.push(member ?? { row, link });
    };
    for (const { listed } of lists) for (const member of listed as Member[]) add(member.row, member.link, member);
    for (const row of list.members) {
      if (list.links) for (const link of list.links.get(row)!) add(row, link);
      else add(row);
    }
    this.addArrivals(list, add);
    return members;
  }

  /** Rows that the call links to the parent from their own side. */
  private addArrivals(list: WantedList, add: (row: Row, link?: Row) => void): void {
    const { edge } = list.policy.relation!;
    if (edge.kind === 'parent') return;
    const near = this.arrivedAt(edge.key, list.owner!.row!);
    if (edge.kind === 'child') for (const row of near) add(row);
    else if (edge.kind === 'through') {
      for (const middle of [...list.middles, ...near]) for (const row of this.arrivedAt(edge.onward, middle)) add(row);
    } else for (const link of near) this.addLinked(edge, link, add);
  }

  private addLinked({ onward }: JunctionEdge, link: Row, add: (row: Row, link?: Row) => void): void {
    const row = this.plan.placed(onward.id).get(link);
    if (row?.table === onward.target.table) add(row, link);
  }

  private arrivedAt(key: ForeignKey, parent: Row): readonly Row[] {
    return (this.arrivals.get(key.id) ?? this.indexArrivals(key)).get(parent) ?? NONE;
  }

  private indexArrivals(key: ForeignKey): Map<Row, Row[]> {
    const byParent = new Map<Row, Row[]>();
    const placed = this.plan.placed(key.id);
    this.plan.rows.forEach((row) => {
      const other = placed.get(row);
      if (other && rekeyed(row, key)) append(byParent, other, row);
    });
    this.arrivals.set(key.id, byParent);
    return byParent;
  }

  /** None if the key points at a row that was not read, as when a hook has changed it. */
  private target(lists: readonly WantedList[]): Member[] | undefined {
    const [{ owner, policy }] = lists;
    const holder = owner!.row!;
    const { columns, id: slot } = policy.pointingKey!;
    if (columns.some((column) => holder.cell(column) === null)) return [];
    const candidates = [this.plan.placed(slot).get(holder), ...lists.flatMap(({ members }) => members)];
    const { keys } = policy.relation!.edge as Extract<Relation['edge'], { kind: 'parent' }>;
    const isPointedAt = (row: Row): boolean =>
      keys
        .find(({ target }) => target.table === row.table)!
        .references.every((reference, at) => {
          const cell = row.cell(reference);
          return (
            cell === undefined ||
            reference.collated ||
            sameCell(columns[at], holder.cell(columns[at]), convert(cell, reference, columns[at]))
          );
        });
    const row = candidates.find((candidate) => candidate && isPointedAt(candidate));
    return row ? (isThere(row) ? [{ row }] : []) : lists[0].mayBeUnseen ? [] : undefined;
  }
}
