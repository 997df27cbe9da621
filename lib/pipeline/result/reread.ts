import { faults } from '../../api/messages';
import type { Issue } from '../issues';
import type { Row } from '../load/row';
import { isLive } from '../load/row';
import { Wanted, WantedList } from '../load/matches';
import { Members } from '../load/members';
import type { Store } from '../load/store';
import type { Policies } from '../../metadata/policy/policies';
import type { Policy } from '../../metadata/policy/policy';
import type { Member } from './membership';
import { groupBy } from '../../util/collections';
import type { Prepared } from '../request';

/** The rows that a list names, in input order. Those that a sieve took out become rows of the call again. */
function sentRows(store: Store, list: WantedList): Row[] {
  const { takenOut, listed, policy } = list;
  if (!takenOut) return listed!.map(({ row }) => row!);
  const rows = takenOut.map((item) =>
    item instanceof Wanted ? item.row : item && store.rows.adopt(policy.entity, item, true),
  );
  for (const { index, row } of listed!) rows[index] = row;
  return rows.filter((row) => row !== undefined);
}

/** Reads the call's rows and lists as they are now, where the replies to its own statements may not show that. */
class Rereading {
  private readonly fresh: Store;
  /** Each of the call's rows that is there, as it was read now, and the other way round. */
  private readonly current = new Map<Row, Row>();
  private readonly originals = new Map<Row, Row>();

  constructor(
    private readonly prepared: Prepared,
    private readonly policies: Policies,
  ) {
    this.fresh = prepared.store.emptyCopy();
  }

  async run(): Promise<void> {
    const { plan, store } = this.prepared;
    const lists = plan.lists.filter(
      ({ owner, policy, complete }) =>
        owner && policy.relation!.edge.kind !== 'parent' && (complete || !owner.row!.stored),
    );
    const sent = new Map<WantedList, Row[]>();
    // Several mentions of a parent can each list rows of one relation.
    for (const same of groupBy(
      lists,
      ({ owner, policy }) => `${owner!.row!.serial} ${policy.relation!.name}`,
    ).values()) {
      const rows = same.flatMap((list) => sentRows(store, list));
      for (const list of same) sent.set(list, rows);
    }
    // New rows come last, as SQLite can give one the id of a row that was deleted.
    await this.readRows([...store.rows.all(), ...plan.newRows.filter(({ written }) => written)]);
    const readable = lists.filter(({ owner }) => this.current.has(owner!.row!));
    for (const [policy, own] of groupBy(readable, (list) => list.policy)) await this.readLists(policy, own, sent);
  }

  /** The rows that are not as the call has reported: listed and gone, or deleted and still there. */
  undone(): Issue[] {
    const { plan } = this.prepared;
    const gone = plan.mentions.filter(
      ({ row }) => (row!.stored ?? row!.written) && row!.fate !== 'remove' && !this.current.has(row!),
    );
    const kept = plan.rows.filter((row) => row.fate === 'remove' && this.originals.get(this.current.get(row)!) === row);
    return [
      ...gone.map((wanted) => ({ wanted, key: '', fault: faults.notWritten(wanted.row!.entity.name) })),
      ...kept.map(({ origin, entity }) => ({ wanted: origin, key: '', fault: faults.notWritten(entity.name) })),
    ];
  }

  private async readRows(rows: readonly Row[]): Promise<void> {
    for (const [{ entity, primary, metadata }, own] of groupBy(rows, (row) => row.table)) {
      if (metadata.isJunction) continue;
      const found = await this.fresh.find(
        entity,
        primary,
        own.map((row) => row.exactKey),
        false,
      );
      own.forEach((row, at) => {
        const [now] = found[at] ?? [];
        if (!now) return;
        this.current.set(row, now);
        this.originals.set(now, row);
        if (row.fate !== 'remove') row.written = now.stored;
      });
    }
  }

  private async readLists(policy: Policy, lists: readonly WantedList[], sent: Map<WantedList, Row[]>): Promise<void> {
    const copies = lists.map(({ owner, label }) => {
      const parent = new Wanted(owner!.list, owner!.policy, 'attach', -1, undefined, 0);
      parent.row = this.current.get(owner!.row!);
      return new WantedList(parent, policy, 'list', label);
    });
    await new Members(this.fresh, this.policies).readAll(policy, copies);
    lists.forEach((list, at) => {
      const { members, links } = copies[at];
      const live = members.filter((row) => !row.trashed && (!links || links.get(row)!.some(isLive)));
      const places = new Map(
        sent
          .get(list)!
          .map((row, place) => [row, place] as const)
          .reverse(),
      );
      const placeOf = ({ row }: Member): number => places.get(row) ?? Number.MAX_SAFE_INTEGER;
      list.reread = live
        .map((row) => ({ row: this.originalOf(row), link: links && this.originalOf(links.get(row)!.find(isLive)!) }))
        .sort((a, b) => placeOf(a) - placeOf(b));
      list.takenOut = undefined;
    });
  }

  /** A row that is new to the call joins its rows. */
  private originalOf(row: Row): Row {
    return this.originals.get(row) ?? this.prepared.store.rows.adopt(row.entity, row.stored!, false);
  }
}

/** Brings the rows that the call returns up to date. Returns what the database has undone of its changes. */
export async function reread(prepared: Prepared, policies: Policies): Promise<Issue[]> {
  const rereading = new Rereading(prepared, policies);
  await rereading.run();
  prepared.wasReread = true;
  return rereading.undone();
}
