import { columnsOf, type ForeignKey } from '../../../metadata/foreign-key';
import { hasCompute } from '../../../metadata/policy/derived';
import type { Cell, Column, Key, KeyId, NaturalKey, Policies, Policy } from '../../../metadata/types';
import { addNew, append, getOrAdd, groupBy, NONE } from '../../../util/collections';
import { roughCollationKey } from '../../../values/text';
import type { Match, MatchedList, Row, Store, StoredRow } from '../../types';
import { idWithin, isCell, keyPart, type KeyValue } from '../key-values';

type KnownRows = (readonly StoredRow[] | undefined)[];

/** A shared row is locked only where more than its own columns depend on what is read. */
function needsLock(policies: Policies, { policy, permissions, lists, cells, node }: Match): boolean {
  if (policy.owned || !permissions.edits) return policy.owned;
  const { version } = policy.entity.table;
  const sendsVersion = version !== undefined && cells[version.index] !== undefined;
  return lists.length > 0 || sendsVersion || node.isBase || policy.dependsOnStored || hasCompute(policies, policy);
}

/** Finds the stored rows for values of one key of one policy: among the rows at hand, or else in one statement. */
export class LookUp {
  private readonly found = new Map<KeyValue, readonly StoredRow[]>();
  private readonly roughMembers = new Map<MatchedList, Set<string>>();
  private readonly isPrimary: boolean;
  private readonly lock: boolean;

  constructor(
    private readonly store: Store,
    private readonly policy: Policy,
    private readonly key: NaturalKey,
    private readonly values: readonly KeyValue[],
  ) {
    this.isPrimary = key.columns === policy.entity.table.primary;
    this.lock = store.locks && values.some(({ match }) => needsLock(store.policies, match));
  }

  /** The rows for each value. */
  async run(): Promise<(readonly StoredRow[])[]> {
    const { values, key, policy, found } = this;
    const known = this.amongKnown();
    const open = values.filter((value, at) => !known[at] && !this.exactKeyOf(value));
    const exact = values.filter((value) => this.exactKeyOf(value)).map((value) => [value]);
    await this.read(exact, key.columns, (value) => this.exactKeyOf(value) ?? value.cells);
    if (key.local && policy.parentKey) await this.queryUnderParents(open, policy.parentKey, known);
    else await this.query(open, [], () => []);
    if (key.local && !policy.parentKey) this.keepMembers(open);
    return values.map((value, at) => (found.size ? found.get(value) : undefined) ?? known[at] ?? NONE);
  }

  private exactKeyOf({ match }: KeyValue): Key | undefined {
    return this.isPrimary ? match.node.exactKey : undefined;
  }

  /** The answers that need no statement; `undefined` for the other values. */
  private amongKnown(): KnownRows {
    const { values, key, policy, store, isPrimary } = this;
    const { table } = policy.entity;
    const isUnique = table.isUnique(key.columns);
    const isCollated = key.columns.some((column) => column.collated);
    const byPrimaryKey = store.rows.rowsOf(table);
    const members = isPrimary ? undefined : this.indexMembers();
    const holdsParent =
      key.local || (policy.parentKey?.columns.every((column) => key.columns.includes(column)) ?? false);
    const isCurrent = (row: Row): boolean => (isPrimary || !row.trashed) && (row.locked || !this.lock);
    return values.map((value) => {
      const { list, node } = value.match;
      if (node.exactKey || value.isNew || (holdsParent && !list.owner?.row?.stored)) return NONE;
      const row = members ? undefined : byPrimaryKey.get(value.id);
      const rows = row && store.isInScope(policy, row) ? [row] : members?.get(value.id);
      if (isUnique && rows?.some(isCurrent)) return rows;
      // A list that was read whole has every row that such a key can name.
      if (!list.complete || isCollated || !(holdsParent || !list.owner)) return undefined;
      return rows ?? (this.resemblesMember(value) ? undefined : NONE);
    });
  }

  /** The table may have a collation that the entity does not declare, so only the database can settle a near miss. */
  private resemblesMember({ match: { list }, cells }: KeyValue): boolean {
    const { columns } = this.key;
    const { rows } = list.members;
    if (!rows.length || !columns.some(({ codec }) => codec.isText)) return false;
    const roughOf = (row: Row): string => roughCollationKey(row.storedCells(columns).join());
    const rough = getOrAdd(this.roughMembers, list, () => new Set(rows.map(roughOf)));
    return rough.has(roughCollationKey(cells.join()));
  }

  private indexMembers(): Map<KeyId, StoredRow[]> {
    const { columns, local } = this.key;
    const index = new Map<KeyId, StoredRow[]>();
    const seen = new Set<Row>();
    for (const { members, owner } of new Set(this.values.map(({ match }) => match.list))) {
      for (const row of members.rows) {
        if (addNew(seen, row)) append(index, idWithin(local ? owner?.row : undefined, row.storedId(columns)), row);
      }
    }
    return index;
  }

  private async queryUnderParents(open: KeyValue[], parentKey: ForeignKey, known: KnownRows): Promise<void> {
    const columns = columnsOf(parentKey);
    await this.query(open, columns, ({ match }) => columns.map((column) => keyPart(match, column)).filter(isCell));
    if (this.key.columns.some((column) => columns.includes(column))) return;
    // A row that is to be attached is not under any parent yet.
    const isUnfound = (value: KeyValue, at: number): boolean => !(this.found.get(value) ?? known[at])?.length;
    const attached = this.values
      .filter(isUnfound)
      .filter(({ match, isNew }) => !isNew && ['attach', 'toggle'].includes(match.operation));
    await this.query(attached, [parentKey.columns[0]], () => [null]);
  }

  /** For a key that holds within one parent, where the row itself does not say whose it is. */
  private keepMembers(values: readonly KeyValue[]): void {
    for (const [list, own] of groupBy(values, ({ match }) => match.list)) {
      const members = new Set(list.members.rows);
      for (const value of own) this.found.set(value, this.found.get(value)?.filter((row) => members.has(row)) ?? NONE);
    }
  }

  private query(values: KeyValue[], before: readonly Column[], cellsOf: (value: KeyValue) => Cell[]): Promise<void> {
    const groups = [...groupBy(values, ({ id }) => id).values()];
    return this.read(groups, [...before, ...this.key.columns], (value) => cellsOf(value).concat(value.cells));
  }

  /** The values in each group are equal. */
  private async read(groups: KeyValue[][], columns: readonly Column[], keyOf: (value: KeyValue) => Key): Promise<void> {
    if (!groups.length) return;
    // Logged, since the table may have another type or character set than the entity says, and refuse a key.
    await this.store.log.read({
      items: groups,
      sourceOf: ([{ match }]) => ({ match, table: this.policy.entity.table }),
      send: async (some) => {
        const keys = some.map(([first]) => keyOf(first));
        const rows = await this.store.find(this.policy, columns, keys, this.lock);
        some.forEach((group, at) => group.forEach((value) => this.found.set(value, rows[at])));
      },
    });
  }
}
