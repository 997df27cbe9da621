import { cellsPointingAt, type Row } from './row';
import type { Wanted, WantedList } from './matches';
import type { Key, KeyId } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { columnsOf } from '../../metadata/foreign-key';
import type { NaturalKey, Policy } from '../../metadata/policy/policy';
import { addNew, append, getOrAdd, groupBy } from '../../util/collections';
import type { Cell } from '../../values/codec';
import { roughCollationKey } from '../../values/text';
import { idWithin, type Name } from './key-values';
import type { Store } from './store';

/** A shared row is locked only where more than its own columns depend on what is read. */
export function needsLock({ policy, power, lists, cells }: Wanted): boolean {
  const { version } = policy.entity.table;
  return (
    policy.owned || (power.edits && (lists.length > 0 || (version !== undefined && cells[version.index] !== undefined)))
  );
}

/** Finds the stored rows for one key of one policy's mentions: among the rows at hand, or else in one statement. */
export class LookUp {
  private readonly found: (readonly Row[] | undefined)[] = [];
  private readonly looks = new Map<WantedList, Set<string>>();
  private readonly isPrimary: boolean;
  private readonly isLoose: boolean;
  private readonly lock: boolean;

  constructor(
    private readonly store: Store,
    private readonly policy: Policy,
    private readonly key: NaturalKey,
    private readonly names: readonly Name[],
  ) {
    this.isPrimary = key.columns === policy.entity.table.primary;
    this.isLoose = key.columns.some((column) => column.collated);
    this.lock = store.locks && names.some(({ wanted }) => needsLock(wanted));
  }

  /** The rows for each name. */
  async run(): Promise<(readonly Row[] | undefined)[]> {
    const { names, key, policy, found } = this;
    const { parentKey } = policy;
    const open = this.amongKnown();
    const exact = this.isPrimary ? [...names.keys()].filter((index) => names[index].wanted.exactKey) : [];
    await this.read(
      exact.map((index) => [index]),
      key.columns,
      (index) => names[index].wanted.exactKey!,
    );
    const parentOf = (index: number): Row => names[index].wanted.list.owner!.row!;
    if (!key.local) await this.query(open, [], () => []);
    else if (parentKey) {
      const columns = columnsOf(parentKey);
      await this.query(open, columns, (index) => cellsPointingAt(parentKey, parentOf(index)));
      // A row that is to be attached is not under the parent yet.
      const loose = [...names.keys()].filter(
        (index) => !found[index] && ['attach', 'toggle'].includes(names[index].wanted.intent),
      );
      if (!key.columns.some((column) => columns.includes(column))) {
        await this.query(
          loose.filter((index) => !names[index].isNew),
          [parentKey.columns[0]],
          () => [null],
        );
      }
    } else {
      await this.query(open, [], () => []);
      const members = new Map<WantedList, Set<Row>>();
      for (const index of open) {
        const { list } = names[index].wanted;
        found[index] = found[index]?.filter((row) => getOrAdd(members, list, () => new Set(list.members)).has(row));
      }
    }
    return found;
  }

  /** Answers what it can without a statement, and returns the indexes of the other names. */
  private amongKnown(): number[] {
    const { names, key, policy, store, found } = this;
    const { table } = policy.entity;
    const isUnique = table.isUnique(key.columns);
    const identities = store.rows.rowsOf(table);
    const members = this.isPrimary ? undefined : this.indexMembers();
    const holdsParent =
      key.local || (policy.parentKey?.columns.every((column) => key.columns.includes(column)) ?? false);
    const open: number[] = [];
    names.forEach(({ wanted: { list, exactKey }, id, isNew }, index) => {
      if (exactKey || isNew || (holdsParent && !list.owner!.row!.stored)) return;
      const row = members ? undefined : identities.get(id);
      const known = members ? members.get(id) : row && store.admits(policy, row) ? [row] : undefined;
      const isExhaustive =
        list.complete &&
        !this.isLoose &&
        (holdsParent || !list.owner) &&
        (known || !this.resemblesMember(names[index]));
      const isCertain =
        isUnique && known?.some((one) => (this.isPrimary || !one.trashed) && (one.locked || !this.lock));
      if (isExhaustive || isCertain) found[index] = known;
      else open.push(index);
    });
    return open;
  }

  /** The table may compare text loosely without the entity saying so, and only the database can settle a near miss. */
  private resemblesMember({ wanted: { list }, cells }: Name): boolean {
    const { columns } = this.key;
    if (!list.members.length || !columns.some(({ codec }) => codec.isText)) return false;
    const looks = getOrAdd(
      this.looks,
      list,
      () => new Set(list.members.map((row) => roughCollationKey(row.storedCells(columns).join()))),
    );
    return looks.has(roughCollationKey(cells.join()));
  }

  private indexMembers(): Map<KeyId, Row[]> {
    const { columns, local } = this.key;
    const index = new Map<KeyId, Row[]>();
    const seen = new Set<Row>();
    for (const list of new Set(this.names.map(({ wanted }) => wanted.list))) {
      for (const row of list.members) {
        if (!addNew(seen, row)) continue;
        append(index, idWithin(local ? list.owner!.row : undefined, row.storedId(columns)), row);
      }
    }
    return index;
  }

  private async query(
    indexes: number[],
    before: readonly Column[],
    cellsBefore: (index: number) => Cell[],
  ): Promise<void> {
    const { names } = this;
    const groups = [...groupBy(indexes, (index) => names[index].id).values()];
    await this.read(groups, [...before, ...this.key.columns], (index) =>
      before.length ? [...cellsBefore(index), ...names[index].cells] : names[index].cells,
    );
  }

  /** The names in each group share the key of its first. */
  private async read(groups: number[][], columns: readonly Column[], keyOf: (index: number) => Key): Promise<void> {
    if (!groups.length) return;
    const { names } = this;
    // The table may have another type or character set than the entity says, and refuse a key.
    await this.store.journal.read({
      items: groups,
      blame: ([index]) => ({ wanted: names[index].wanted, table: this.policy.entity.table }),
      send: async (some) => {
        const rows = await this.store.find(
          this.policy,
          columns,
          some.map(([index]) => keyOf(index)),
          this.lock,
        );
        some.forEach((group, at) => group.forEach((index) => (this.found[index] = rows[at])));
      },
    });
  }
}
