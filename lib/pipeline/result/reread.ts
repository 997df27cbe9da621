import { faults } from '../../api/messages';
import type { StoredRecord } from '../../metadata/cells';
import { liveMembers, type Member } from '../../relations/members';
import { groupBy, toArray } from '../../util/collections';
import { type Issue, issueAt } from '../issues';
import type { Row, RowMap, StoredRow } from '../load/row';
import { readMembers } from '../read/read-members';
import type { ActiveList, MatchedList, Store } from '../types';
import { RowStates } from '../write/row-states';

/** Reads the call's rows and lists as they are now, where the replies to its own statements may not show that. */
class Rereader {
  readonly written: RowMap<StoredRecord>;
  readonly members = new Map<MatchedList, Member[]>();
  private readonly fresh: Store;
  /** Each of the call's rows that is there, as it was read now, and the other way round. */
  private readonly current = new Map<Row, StoredRow>();
  private readonly originals = new Map<Row | undefined, Row>();

  constructor(
    private readonly store: Store,
    private readonly states: RowStates,
  ) {
    this.fresh = store.emptyCopy();
    this.written = states.records.written.copy();
  }

  async readRows(): Promise<void> {
    const { states } = this;
    const { plan } = states;
    const inserted = plan.changes.map(({ row }) => row).filter((row) => !row.stored && states.written(row));
    // New rows come last, as SQLite can give one the id of a row that was deleted.
    const byTable = groupBy([...this.store.rows.all(), ...inserted], (row) => row.table);
    for (const [{ entity, metadata }, rows] of byTable) {
      if (metadata.isJunction) continue;
      const keys = rows.map((row) => states.exactKey(row));
      const found = await this.fresh.findByKey(entity, keys);
      rows.forEach((row, at) => {
        const [now] = found[at];
        if (!now) return;
        this.current.set(row, now);
        this.originals.set(now, row);
        if (plan.of(row).action !== 'remove') this.written.set(row, now.stored);
      });
    }
  }

  async readLists(): Promise<void> {
    const { relations } = this.states.plan;
    const whole = [...relations.lists, ...relations.included].filter(
      ({ owner, policy, complete }) => !policy.heldKey && (complete || !owner.row.stored),
    );
    // Several mentions of a parent can each list rows of one relation.
    const nameOf = ({ owner, policy }: ActiveList): string => `${owner.row.serial} ${policy.relation.name}`;
    const byRelation = groupBy(whole, nameOf);
    const readable = whole.flatMap((list) =>
      toArray(this.current.get(list.owner.row)).map((parent) => ({ list, parent })),
    );
    for (const [policy, own] of groupBy(readable, ({ list }) => list.policy)) {
      const [found] = await readMembers(this.fresh, [{ policy, parents: own.map(({ parent }) => parent) }]);
      own.forEach(({ list }, at) => {
        const listed = (byRelation.get(nameOf(list)) ?? []).flatMap((one) => relations.listedIn(one));
        const places = new Map(listed.map(({ row }, place) => [row, place] as const).reverse());
        const rankOf = ({ row }: Member): number => places.get(row) ?? Number.MAX_SAFE_INTEGER;
        const members = liveMembers(found[at]).map(({ row, link }) => ({
          row: this.originalOf(row),
          link: link && this.originalOf(link),
        }));
        members.sort((a, b) => rankOf(a) - rankOf(b));
        this.members.set(list, members);
      });
    }
  }

  /** The rows that are not as the call has reported: listed and gone, or deleted and still there. */
  undone(): Issue[] {
    const { states } = this;
    const { plan } = states;
    const gone = plan.relations.kept.filter(
      ({ row }) => states.keyRecord(row) && plan.of(row).action !== 'remove' && !this.current.has(row),
    );
    const left = plan.changes.filter(
      ({ row, action }) => action === 'remove' && this.originals.get(this.current.get(row)) === row,
    );
    return [
      ...gone.map((match) => issueAt(match, faults.notWritten(match.row.entity.name))),
      ...left.map(({ origin, row }) => issueAt(origin, faults.notWritten(row.entity.name))),
    ];
  }

  /** A row that is new to the call joins its rows. */
  private originalOf(row: Row): Row {
    return this.originals.get(row) ?? this.store.rows.adopt(row.entity, row.stored ?? {}, false);
  }
}

/** The rows as they are stored now, and what the database has undone of the call's changes. */
export async function reread(store: Store, states: RowStates): Promise<{ states: RowStates; undone: Issue[] }> {
  const rereader = new Rereader(store, states);
  await rereader.readRows();
  await rereader.readLists();
  const { written, members } = rereader;
  return { states: new RowStates(states.plan, { ...states.records, written, members }), undone: rereader.undone() };
}
