import { type Fault, faults } from '../../api/messages';
import type { Issue } from '../issues';
import { isRef, type Row, type Value } from '../load/row';
import { RowMap } from '../load/row-map';
import { rootOf, type Wanted, type WantedList } from '../load/matches';
import { sameCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { ForeignKey } from '../../metadata/foreign-key';
import type { Table } from '../../metadata/table';
import type { Policy } from '../../metadata/policy/policy';
import { getOrAdd, objectList } from '../../util/collections';

/** A stored row is listed under a parent that does not have it. */
export interface Claim {
  readonly wanted: Wanted;
  readonly slot: string;
  readonly hasParent: boolean;
}

/** A parent gives up a stored row. What becomes of it depends on whether anything else in the call takes it. */
export interface Release {
  readonly row: Row;
  /** The payload's `detach`, `toggle` or `delete`, or a stand-in for a row that was left out. */
  readonly wanted: Wanted;
  readonly slot: string;
  readonly outcome: 'unlink' | 'remove' | 'refuse';
}

/** A link that was made or broken, as it is reported. `row` is the one that holds the key. */
export interface LinkChange {
  readonly kind: 'attach' | 'detach';
  readonly wanted: Wanted;
  readonly row: Row;
}

/** The slot of a row that its parent points at, as opposed to the slot of the key on that parent. */
export const targetSlot = (key: ForeignKey): string => `${key.id}>`;

const newPlacements = (): RowMap<Row | null> => new RowMap();

/** What a call will do. The rules that fill it in are in the files beside this one, and none of them does any I/O. */
export class Plan {
  /** Every row that might be written. */
  readonly rows = objectList<Row>();
  /** Those of them that are not stored, and the tables of all. */
  readonly newRows = objectList<Row>();
  readonly tables = new Set<Table>();
  readonly lists = objectList<WantedList>();
  /** The mentions whose rows will be there afterwards. */
  readonly mentions = objectList<Wanted>();
  /** Those of them whose rows are not stored. */
  readonly newMentions = objectList<Wanted>();
  readonly issues: Issue[] = [];
  readonly claims = objectList<Claim>();
  readonly links = objectList<LinkChange>();
  /** Releases that are still to be decided. */
  releases = objectList<Release>();
  /** Releases of rows that another parent has taken. */
  readonly moved: Release[] = [];
  /** Parents that a `transfer` takes a row from. */
  readonly losers: { parent: Row; row: Row }[] = [];
  /** Releases that wait for the rest of a feed. */
  readonly postponed: Release[] = [];
  /** In a dry run: for each deletion, how many rows of each entity `ON DELETE CASCADE` would take along. */
  readonly cascades = new Map<Row, Record<string, number>>();
  /** A cascade will have the database clear a key of a row that the call has read. */
  hasIndirectUpdates = false;
  /** Values that can be compared only once the rows that they point at are planned. */
  readonly agreements: { row: Row; column: Column; value: Value; wanted: Wanted }[] = [];
  private readonly policies = new Set<Policy>();
  private readonly placements = new Map<string, RowMap<Row | null>>();
  private readonly givenUp = new Map<string, Set<Row>>();

  constructor(
    /** A batch of a feed has several root lists too, but they are one input. */
    private readonly isOneInput = false,
  ) {}

  report(wanted: Wanted | undefined, fault: Fault, key = '', mendable = false): void {
    this.issues.push({ wanted, key, fault, mendable });
  }

  mention(wanted: Wanted): void {
    this.mentions.push(wanted);
    this.policies.add(wanted.policy);
    if (!wanted.row!.stored) this.newMentions.push(wanted);
  }

  /** For rules that few policies have: where none does, no mention is looked at. */
  mentionsUnder(hasRule: (policy: Policy) => unknown): Wanted[] {
    const ruled = new Set([...this.policies].filter(hasRule));
    return ruled.size ? this.mentions.filter(({ policy }) => ruled.has(policy)) : [];
  }

  /** Notes that a mention writes a row. */
  include(row: Row, wanted: Wanted): void {
    if (!row.origin) {
      row.origin = wanted;
      this.rows.push(row);
      this.tables.add(row.table);
      if (!row.stored) this.newRows.push(row);
    } else if (row.origin !== wanted && row.others?.at(-1) !== wanted) (row.others ??= []).push(wanted);
  }

  /** Says what a column should hold. Saying two different things is a fault of the input, unless a later root list does. */
  say(row: Row, column: Column, value: Value, wanted: Wanted): void {
    const earlier = row.said(column);
    if (earlier === undefined) return row.setFirst(column, value);
    if (this.overrides(row, wanted)) return row.set(column, value);
    if (isRef(earlier) || isRef(value)) {
      if (!isRef(value)) row.set(column, value);
      this.agreements.push({ row, column, value: isRef(value) ? value : earlier, wanted });
    } else if (!sameCell(column, earlier, value) && !this.sameGiven(row, column, wanted)) {
      this.disagree(row, column, wanted);
    }
  }

  disagree(row: Row, column: Column | undefined, wanted: Wanted): void {
    const key = column && wanted.row === row && wanted.cells[column.index] !== undefined ? column.property : '';
    const last = this.issues.at(-1);
    const isRepeat = last?.wanted === wanted && last.key === key && last.fault.code === 'duplicate_input';
    if (!isRepeat) this.report(wanted, faults.disagreement(row.entity.name), key);
  }

  /** Notes which row, or none, is at the other end of one of a row's links. */
  place(slot: string, row: Row, other: Row | null): void {
    this.placed(slot).set(row, other);
  }

  placed(slot: string): RowMap<Row | null> {
    return getOrAdd(this.placements, slot, newPlacements);
  }

  release(release: Release): void {
    this.releases.push(release);
    getOrAdd(this.givenUp, release.slot, () => new Set<Row>()).add(release.row);
  }

  isGivenUp(slot: string, row: Row): boolean {
    return this.givenUp.get(slot)?.has(row) ?? false;
  }

  /** Each of a unit of work's fills is a root list, and builds on those before it. */
  overrides(row: Row, wanted: Wanted): boolean {
    return !this.isOneInput && row.origin !== undefined && rootOf(row.origin).list !== rootOf(wanted).list;
  }

  /** A transformer that encrypts gives another cell each time. */
  private sameGiven({ origin }: Row, column: Column, { given }: Wanted): boolean {
    return Boolean(given?.has(column) && origin?.given?.get(column) === given.get(column));
  }
}
