import { faults } from '../../api/messages';
import type { Row } from './row';
import { pathOf, type Wanted } from './matches';
import { describeColumns, hasDefault } from '../../metadata/column';
import type { NaturalKey, Policy } from '../../metadata/policy/policy';
import { isEverything } from '../../metadata/policy/scope';
import { groupBy } from '../../util/collections';
import { joinsElsewhere, KnownRows } from './known-rows';
import { LookUp } from './look-up';
import { keyPart, type Name, nameOf } from './key-values';
import { NewRows, type Unmatched } from './new-rows';
import type { Store } from './store';

const isByKey = (wanted: Wanted): boolean => wanted.list.form === 'key';

/** The columns that a key-column mention gives, if they are not the primary key. Otherwise all of the policy's keys. */
function keysOf(policy: Policy, mentions: readonly Wanted[]): readonly NaturalKey[] {
  const byReference = joinsElsewhere(policy) && isByKey(mentions[0]);
  return byReference ? [{ columns: policy.pointingKey!.references, local: false }] : policy.keys;
}

/** A key and nothing else makes a new row only where the entity needs nothing else. */
function isBareLink(wanted: Wanted): boolean {
  const { policy, lists, cells, list } = wanted;
  const { columns, table } = policy.entity;
  if (
    !list.owner ||
    lists.length ||
    table.columns.some(({ index, primary }) => !primary && cells[index] !== undefined)
  ) {
    return false;
  }
  const isRequired = columns.some(
    (column) => !column.nullable && !hasDefault(column) && keyPart(wanted, column) === undefined,
  );
  return isRequired && table.primary.some(({ index }) => cells[index] !== undefined);
}

/** Decides which row each mention names. */
export class Matcher {
  readonly newRows: NewRows;
  /** Mentions of a row that is not stored, which they may not create themselves. */
  readonly unresolved: Wanted[] = [];
  private readonly done = new Set<Wanted>();

  constructor(
    private readonly store: Store,
    /** The paths of mentions that an earlier pass found to name another parent's row. */
    private readonly foreignPaths: ReadonlySet<string>,
  ) {
    this.newRows = new NewRows(store);
  }

  async match(mentions: readonly Wanted[]): Promise<void> {
    const known = this.foreignPaths.size ? undefined : new KnownRows(this.store);
    const open = mentions.filter((wanted) => {
      if (wanted.unreadable || wanted.row || (this.done.size && this.done.has(wanted))) return false;
      wanted.row = known?.namedBy(wanted);
      return !wanted.row;
    });
    for (const [policy, group] of groupBy(open, (wanted) => wanted.policy)) {
      await this.matchKeyParts(policy, group);
      const parts = joinsElsewhere(policy) ? groupBy(group, isByKey).values() : [group];
      for (const part of parts) await this.matchGroup(policy, part);
    }
  }

  /** A key that holds a to-one can only be read once that relation's row is known. */
  private async matchKeyParts(policy: Policy, mentions: readonly Wanted[]): Promise<void> {
    if (!policy.hasKeyParts) return;
    const lists = mentions.flatMap((wanted) => wanted.lists.filter((list) => policy.isKeyPart(list.policy.relation!)));
    const parts = lists.flatMap((list) => list.items);
    await this.match(parts);
    for (const part of parts) this.done.add(part);
  }

  private async matchGroup(policy: Policy, mentions: readonly Wanted[]): Promise<void> {
    const keys = keysOf(policy, mentions);
    const nameUnder = (wanted: Wanted, key: NaturalKey): Name | null | undefined =>
      wanted.match && key === keys[0] ? undefined : nameOf(wanted, key);
    let pending = mentions;
    for (const key of keys) {
      const names = pending.map((wanted) => nameUnder(wanted, key)).filter((name): name is Name => Boolean(name));
      if (!names.length) continue;
      const found = await new LookUp(this.store, policy, key, names).run();
      names.forEach(({ wanted }, index) => {
        this.choose(wanted, key, found[index]);
        const primary = key !== keys[0] && wanted.row && nameUnder(wanted, keys[0]);
        if (primary) this.newRows.alias(primary);
      });
      // A live row wins over a soft-removed one, whichever key finds it.
      pending = pending.filter(({ row, unreadable, foreign }) => !unreadable && !foreign && (!row || row.trashed));
    }
    let open: Unmatched[] = pending
      .filter(({ row }) => !row)
      .map((wanted) => ({ wanted, names: keys.map((key) => nameUnder(wanted, key)) }))
      .filter((mention) => this.isNamed(mention));
    await this.findTakenKeys(policy, open);
    open = open.filter(({ wanted }) => !wanted.foreign);
    await this.newRows.assign(keys, open);
    open.forEach(({ wanted, names }) => {
      if (!wanted.row!.stored) this.decideCreation(wanted, names);
    });
    mentions.forEach(({ twin, row }) => {
      if (twin) twin.row ??= row;
    });
  }

  private choose(wanted: Wanted, { columns }: NaturalKey, rows: readonly Row[] | undefined): void {
    if (!rows?.length) return;
    const { entity, trashed, options } = wanted.policy;
    let candidates = rows;
    if (entity.table.deleteDate) {
      const live = rows.filter((row) => !row.trashed);
      if (live.length || wanted.row || (trashed === 'ignore' && !options.force)) candidates = live;
      else if (trashed === 'refuse') candidates = rows.slice(0, 1);
    }
    const row = candidates[0];
    if (!row) return;
    if (candidates.length > 1) {
      wanted.row = undefined;
      wanted.candidates = [...candidates];
      return wanted.refuse(faults.ambiguous(entity.name, describeColumns(columns)));
    }
    if (this.foreignPaths.size && this.foreignPaths.has(pathOf(wanted)) && !wanted.list.members.includes(row)) {
      // An auto-increment key can be dropped, as an unknown one is. Any other key would collide.
      wanted.candidates = [row];
      wanted.foreign = !(columns === entity.table.primary && entity.table.increment);
      return;
    }
    wanted.row = row;
    for (const column of columns) {
      if (column.collated && wanted.match?.[column.index] === undefined && wanted.cells[column.index] !== undefined) {
        wanted.cells[column.index] = row.storedCell(column);
      }
    }
  }

  /** Whether an unmatched mention stands for a row of its own. If not, it is given the row that is there, or refused. */
  private isNamed({ wanted, names }: Unmatched): boolean {
    const { policy, list, intent, twin } = wanted;
    const { entity, relation, naturalKeys, keyColumns } = policy;
    if (wanted.faults?.some(({ column }) => column && keyColumns.has(column))) return !(wanted.unreadable = true);
    if (names.some(Boolean) || twin?.row) return true;
    if (relation?.owned && !relation.many) {
      // A soft-removed row still holds a one-to-one's key, so no new row could take its place.
      const isHeld =
        policy.parentKey && entity.table.isUnique(policy.parentKey.columns) && policy.trashed === 'restore';
      wanted.row = list.members.find((row) => !row.trashed) ?? (isHeld ? list.members[0] : undefined);
      if (wanted.row) return false;
    }
    const needsKey = naturalKeys.length ? !names.slice(1).includes(null) : intent === 'detach' || intent === 'delete';
    if (!needsKey) return true;
    const keys = policy.keys.map(({ columns }) => columns);
    wanted.refuse(faults.noKey(entity.name, [...new Set(keys.map(describeColumns))].join(', or ')));
    return false;
  }

  /** A primary key that exists out of scope must not look like a new row's. */
  private async findTakenKeys({ entity, scope }: Policy, mentions: readonly Unmatched[]): Promise<void> {
    const { table } = entity;
    if (table.increment || (isEverything(scope) && entity.metadata === table.metadata)) return;
    const isAssigned = (name: Name | null | undefined): name is Name =>
      Boolean(name && !name.isNew && name.wanted.power.creates);
    const names = mentions.map(({ names: [primary] }) => primary).filter(isAssigned);
    if (!names.length || names[0].cells.length !== table.primary.length) return;
    const found = await this.store.find(
      entity.schema.entity(table.metadata),
      table.primary,
      names.map(({ cells }) => cells),
      false,
    );
    names.forEach(({ wanted }, index) => (wanted.foreign = found[index] !== undefined));
  }

  private decideCreation(wanted: Wanted, names: Unmatched['names']): void {
    const { entity, options } = wanted.policy;
    const { increment } = entity.table;
    const isUnknownKey = increment !== undefined && keyPart(wanted, increment) !== undefined;
    wanted.keyed = names.some(Boolean);
    wanted.creates = wanted.power.creates && (options.onMissing === 'create' || (!isUnknownKey && !isBareLink(wanted)));
    wanted.row!.creatable ||= wanted.creates;
    (wanted.creates ? this.newRows.creators : this.unresolved).push(wanted);
  }
}
