import { type Fault, faults } from '../../../api/messages';
import { sameCell } from '../../../metadata/cells';
import { type Column, describeColumns, isPlainDeleteDate } from '../../../metadata/column';
import { isEverything, scopedCell } from '../../../metadata/policy/scope';
import type { Cell, NaturalKey, Policy, Table } from '../../../metadata/types';
import { pointsAt } from '../../../relations/keys';
import { groupBy, NONE, sameItems } from '../../../util/collections';
import type { Mutable } from '../../../util/objects';
import { withFields } from '../../issues';
import { hasZeroId } from '../../parse/input-node';
import { placeOf, type RefusedMoves } from '../../plan/moves';
import type { Row, Store, StoredRow } from '../../types';
import { addFault, setCell } from '../build-matches';
import { keyPart, type KeyValue, keyValueOf, takesFromPayload, toOnesInKey } from '../key-values';
import { hasRow, type Match, type RowMatch } from '../matches';
import { isBareLink, mayComeLater } from './bare-links';
import { LookUp } from './look-up';
import { NewRows, type Unmatched } from './new-rows';
import { RowFinder } from './row-finder';

const isByKey = (match: Match): boolean => match.list.form === 'key';

/** The key that a relation is joined on, if that is not the primary key. */
function joinKeyOf({ entity, pointingKey }: Policy): NaturalKey | undefined {
  if (!pointingKey || sameItems(pointingKey.references, entity.table.primary)) return undefined;
  return { columns: pointingKey.references, local: false };
}

/** A key that only live rows must not share is free for a new row, if no soft-removed one with it is the parent's to have. */
function restorable(
  { policy, list, permissions }: Match,
  columns: readonly Column[],
  rows: readonly StoredRow[],
): readonly StoredRow[] {
  const { relation, parentKey, entity, options } = policy;
  if (!relation?.owned || !entity.table.freesOnRemoval(columns)) return rows;
  const parent = list.owner?.row;
  const own = rows.filter(
    (row) => list.members.rows.includes(row) || (parentKey && parent && pointsAt(row, parentKey, parent)),
  );
  const isParentless = (row: Row): boolean => row.storedCells(relation.memberKey?.columns ?? []).includes(null);
  return own.length ? own : rows.filter((row) => (isParentless(row) ? permissions.adopts : options.transfer));
}

/**
 * Whether no later key is tried. A live row wins over a soft-removed one, unless that one's own id is given to remove it, or
 * is one that `find()` shows.
 */
function isSettled({ row, operation }: Match, isByPrimaryKey: boolean): boolean {
  if (!row?.trashed) return row !== undefined;
  return (
    isByPrimaryKey && (operation === 'delete' || operation === 'detach' || isPlainDeleteDate(row.table.deleteDate))
  );
}

/** Whether a match's row is looked for by a key. `first` is the key that is tried before the natural ones. */
function isFoundBy(match: Match, key: NaturalKey, first: NaturalKey): boolean {
  const { copyOf, lookUpCells, isBase } = match.node;
  if (copyOf) return false;
  // A row of a base that is gone is not the one that has its natural key by now.
  return key === first ? !lookUpCells : !(isBase && keyValueOf(match, first));
}

function refuseMatch(match: Mutable<Match>, fault: Fault): void {
  addFault(match, fault);
  match.unreadable = true;
}

/** Decides which row each node names: by its primary key, then by each natural key, and otherwise a new one. */
export class Matcher {
  private readonly newRows: NewRows;
  private readonly creators: RowMatch[] = [];
  /** Matches of a row that is not stored, which they may not create themselves. */
  private readonly unresolved: RowMatch[] = [];
  private readonly done = new Set<Match>();

  constructor(
    private readonly store: Store,
    sameObjects: ReadonlyMap<Match, object>,
    private readonly refusedMoves: RefusedMoves,
  ) {
    this.newRows = new NewRows(store, sameObjects);
  }

  async match(matches: readonly Match[]): Promise<void> {
    const open = matches.filter((match) => !match.unreadable && !match.row && !this.done.has(match));
    for (const [policy, group] of groupBy(open, (match) => match.policy)) {
      if (policy.hasRelationInKey) await this.matchToOnesInKey(group);
      const joinKey = joinKeyOf(policy);
      if (!joinKey) await this.matchGroup(policy, policy.keys, group);
      else {
        for (const [byKey, part] of groupBy(group, isByKey)) {
          await this.matchGroup(policy, byKey ? [joinKey] : policy.keys, part);
        }
      }
    }
  }

  /** A link may name a row that the call creates elsewhere, under a policy that knows it by another key. Returns such links. */
  matchAmongNewRows(): Match[] {
    const open = this.unresolved.filter(({ row }) => !row.creatable);
    const creators = groupBy(open.length ? this.creators : NONE, ({ row }) => row.table);
    for (const [table, matches] of groupBy<Table, Mutable<RowMatch>>(open, ({ row }) => row.table)) {
      const finder = new RowFinder(creators.get(table) ?? []);
      for (const match of matches) match.row = finder.find(match) ?? match.row;
    }
    return open;
  }

  /** A key that holds a to-one can only be read once that relation's row is known. */
  private async matchToOnesInKey(matches: readonly Match[]): Promise<void> {
    const parts = matches.flatMap(toOnesInKey);
    await this.match(parts);
    for (const part of parts) this.done.add(part);
  }

  private async matchGroup(policy: Policy, keys: readonly NaturalKey[], matches: readonly Match[]): Promise<void> {
    const valueUnder = (match: Match, key: NaturalKey): KeyValue | null | undefined =>
      isFoundBy(match, key, keys[0]) ? keyValueOf(match, key) : undefined;
    let pending = matches;
    for (const key of keys) {
      const values = pending
        .map((match) => valueUnder(match, key))
        .filter((value) => value !== null && value !== undefined);
      if (!values.length) continue;
      const found = await new LookUp(this.store, policy, key, values).run();
      values.forEach(({ match }, at) => {
        if (found[at].length) this.choose(match, key, found[at]);
        const primary = key !== keys[0] && match.row && valueUnder(match, keys[0]);
        if (primary) this.newRows.alias(primary);
      });
      pending = pending.filter((match) => !match.unreadable && !match.isKeyTaken && !isSettled(match, key === keys[0]));
    }
    const { increment } = policy.entity.table;
    const unmatched = pending.filter(({ row }) => !row);
    for (const match of unmatched) {
      if (increment && hasZeroId(policy, match.cells)) setCell(match, increment, undefined);
    }
    const open = unmatched
      .map((match) => ({ match, values: keys.map((key) => valueUnder(match, key)) }))
      .filter((one) => this.needsOwnRow(one));
    await this.findTakenKeys(policy, open);
    const free = open.filter(({ match }) => !match.isKeyTaken);
    await this.newRows.assign(keys, free);
    for (const { match, values } of free) {
      if (hasRow(match) && !match.row.stored) this.decideCreation(match, values.some(Boolean));
    }
    this.newRows.noteSameObjects(matches);
  }

  /** Picks among the rows that have the match's value for a key. */
  private choose(match: Mutable<Match>, { columns }: NaturalKey, rows: readonly StoredRow[]): void {
    const { entity, trashed, options } = match.policy;
    let candidates = rows;
    if (entity.table.deleteDate) {
      const live = rows.filter((row) => !row.trashed);
      const ignoresTrashed = trashed === 'ignore' && !options.force && match.operation !== 'detach';
      if (live.length || match.row || ignoresTrashed) candidates = live;
      else if (trashed === 'refuse' || match.operation === 'detach') candidates = rows.slice(0, 1);
      else candidates = restorable(match, columns, rows);
    }
    const row = candidates.at(0);
    if (!row) return;
    if (candidates.length > 1) {
      match.row = undefined;
      match.candidates = candidates;
      return refuseMatch(match, withFields(faults.ambiguous(entity.name, describeColumns(columns)), columns));
    }
    if (this.refusedMoves.size && this.refusedMoves.has(placeOf(match)) && !match.list.members.rows.includes(row)) {
      if (this.refusedMoves.get(placeOf(match)) === 'taken') match.candidates = [row];
      // A generated id can be dropped, as an unknown one is. Any other key would collide.
      match.isKeyTaken = !(columns === entity.table.primary && match.policy.generatedId);
      return;
    }
    match.row = row;
    // Under a collation, the key keeps its stored spelling.
    for (const column of columns) {
      const isSent =
        column.collated &&
        match.node.lookUpCells?.[column.index] === undefined &&
        match.cells[column.index] !== undefined;
      if (isSent) setCell(match, column, row.storedCell(column));
    }
  }

  /** Whether a node that found no row stands for one of its own. If not, it is given the row that is there, or refused. */
  private needsOwnRow({ match, values }: Unmatched): boolean {
    const { policy, list, operation } = match;
    const { entity, relation, naturalKeys, keyColumns, parentKey } = policy;
    if (match.faults.some(({ column }) => column && keyColumns.has(column))) {
      match.unreadable = true;
      return false;
    }
    const { droppedIfNew, copyOf } = match.node;
    if (copyOf) return true;
    if (values.some(Boolean) || this.newRows.rowOfSameObject(match)) return !droppedIfNew;
    if (relation?.owned && !relation.many) {
      // A soft-removed row still holds a one-to-one's key, so no new row could take its place.
      const holdsKey = parentKey && entity.table.isUnique(parentKey.columns) && policy.trashed === 'restore';
      match.row = list.members.rows.find((row) => !row.trashed) ?? (holdsKey ? list.members.rows[0] : undefined);
      if (match.row) return false;
    }
    if (droppedIfNew) return false;
    const needsKey = naturalKeys.length
      ? !values.slice(1).includes(null)
      : operation === 'detach' || operation === 'delete';
    if (!needsKey) return true;
    const keys = new Set(policy.keys.map(({ columns }) => describeColumns(columns)));
    refuseMatch(
      match,
      withFields(faults.noKey(entity.name, [...keys].join(', or ')), naturalKeys[0]?.columns ?? entity.table.primary),
    );
    return false;
  }

  /** A primary key that exists out of scope must not look like a new row's. */
  private async findTakenKeys({ entity, scope, generatedId }: Policy, unmatched: readonly Unmatched[]): Promise<void> {
    const { table } = entity;
    if (generatedId || (isEverything(scope) && !entity.isSubclass)) return;
    // A key that contradicts the scope is refused for that, whether or not a row has it.
    const isWithin = (cells: readonly Cell[]): boolean =>
      table.primary.every((column, at) => sameCell(column, scopedCell(scope, column) ?? cells[at], cells[at]));
    const assigned = unmatched.flatMap(({ match, values: [primary] }) =>
      primary?.cells.length === table.primary.length &&
      !primary.isNew &&
      match.permissions.creates &&
      isWithin(primary.cells)
        ? [{ match, key: primary.cells }]
        : [],
    );
    const keys = assigned.map(({ key }) => key);
    const found = await this.store.findByKey(table.entity, keys);
    assigned.forEach(({ match }, at) => {
      match.isKeyTaken = found[at].length > 0;
    });
  }

  private decideCreation(match: Mutable<RowMatch>, keyed: boolean): void {
    const { generatedId, options } = match.policy;
    const { subtype } = match.node;
    const row: Mutable<Row> = match.row;
    const isUnknownKey =
      generatedId !== undefined && keyPart(match, generatedId) !== undefined && !takesFromPayload(row, generatedId);
    match.keyed = keyed;
    match.creates =
      match.permissions.creates && (options.onMissing === 'create' || (!isUnknownKey && !isBareLink(match)));
    row.creatable ||= match.creates;
    match.comesLater = !match.creates && mayComeLater(match, this.store.session);
    row.comesLater ||= match.comesLater;
    if (match.creates && subtype && row.entity.subtypes.includes(subtype)) row.entity = subtype;
    (match.creates ? this.creators : this.unresolved).push(match);
  }
}
