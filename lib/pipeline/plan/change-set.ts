import type { Cell, Column, ForeignKey } from '../../metadata/types';
import { NONE } from '../../util/collections';
import type { InputNode, Match, Row, RowMatch } from '../types';

export type Action = 'none' | 'insert' | 'update' | 'remove' | 'softRemove' | 'restore';

/** Whatever another row's column holds once that row is written, such as the id of a new parent. */
export interface Ref {
  readonly row: Row;
  readonly column: Column;
}

export type Value = Cell | Ref;

export const isRef = (value: Value | undefined): value is Ref => typeof value === 'object' && value !== null;

/** What the call has assigned to one row, before that is compared with what is stored. */
export class RowDraft {
  /** Whether a row that stays is updated is decided by `computeChanges`. */
  readonly action: Action = 'none';
  /** The nodes that sent it values, in the order in which they were merged. */
  readonly mentions: readonly RowMatch[] = NONE;
  /** The matches besides `origin` that have it written, such as a second list that links it. */
  readonly others: readonly Match[] = NONE;
  /** Properties that are no columns, merged from all its mentions. */
  readonly extras: InputNode['extras'];
  /** Set by a batch hook's `skip()`. With `columns`, a child's change still moves its version. With `all`, it does not. */
  readonly skipped: 'columns' | 'all' | undefined;

  constructor(
    readonly row: Row,
    /** The first match that has it written. Its change is reported at this one's path. */
    readonly origin: Match,
    /** By column index, merged from all its mentions. */
    readonly values: readonly (Value | undefined)[] = NONE,
  ) {}
}

/** All that a call does to one row. Validators, hooks, writes, reports and results read this. */
export class ChangeSet implements RowDraft {
  readonly row: Row;
  readonly mentions: readonly RowMatch[];
  readonly origin: Match;
  readonly others: readonly Match[];
  readonly extras: InputNode['extras'];
  readonly skipped: RowDraft['skipped'];

  constructor(
    draft: RowDraft,
    readonly action: Action,
    /** By column index, what is to be written: for a stored row, only the values that differ. */
    readonly values: RowDraft['values'],
    /** The columns of a stored row that differ. */
    readonly changed: readonly Column[],
    /** Its version and update date move because something below it changed, whether or not a column does. */
    readonly touched = false,
    /** Those of `changed` that come from `set`, and are written only because the row is. */
    readonly stamped: readonly Column[] = NONE,
  ) {
    this.row = draft.row;
    this.mentions = draft.mentions;
    this.origin = draft.origin;
    this.others = draft.others;
    this.extras = draft.extras;
    this.skipped = draft.skipped;
  }

  get isWritten(): boolean {
    return this.action !== 'none';
  }

  get removed(): boolean {
    return this.action === 'remove' || this.action === 'softRemove';
  }

  /** Whether a column of a stored row differs, stamps apart. */
  get differs(): boolean {
    return this.changed.length > this.stamped.length;
  }

  /** The mention that a column's value came from. If nothing is written to it, the last that sent a value all the same. */
  sourceOf({ index }: Column): RowMatch | undefined {
    const { mentions, values } = this;
    const sends = ({ cells }: RowMatch): boolean => cells[index] !== undefined;
    return (
      mentions.findLast((match) => sends(match) && match.cells[index] === values[index]) ?? mentions.findLast(sends)
    );
  }

  asTouched(): ChangeSet {
    return new ChangeSet(this, this.action === 'none' ? 'update' : this.action, this.values, this.changed, true);
  }

  withStamps(stamps: readonly (readonly [Column, Cell])[]): ChangeSet {
    if (!stamps.length) return this;
    const values = [...this.values];
    for (const [{ index }, cell] of stamps) values[index] = cell;
    const stamped = stamps.map(([column]) => column);
    return new ChangeSet(this, this.action, values, [...this.changed, ...stamped], this.touched, stamped);
  }

  withoutStamps(): ChangeSet {
    const { stamped } = this;
    if (!stamped.length) return this;
    const values = [...this.values];
    for (const { index } of stamped) values[index] = undefined;
    return new ChangeSet(this, this.action, values, this.changed.slice(0, -stamped.length), this.touched);
  }

  withoutUpdate(): ChangeSet {
    if (this.action !== 'update') return this;
    const { values, changed } = this.withoutStamps();
    return new ChangeSet(this, 'none', values, changed);
  }
}

/** The part of a change set that every row has, also one that the call only reads. */
export type RowChange = Pick<ChangeSet, 'action' | 'values' | 'changed' | 'skipped' | 'isWritten' | 'removed'>;

export const NO_CHANGE: RowChange = {
  action: 'none',
  values: NONE,
  changed: NONE,
  skipped: undefined,
  isWritten: false,
  removed: false,
};

/** Whether any of these columns of a stored row changes. */
export const changesAny = ({ changed }: RowChange, columns: readonly Column[]): boolean =>
  columns.some((column) => changed.includes(column));

/** Whether the call points a stored row's foreign key elsewhere, or clears it. */
export const changesKey = (change: RowChange, { columns }: ForeignKey): boolean => changesAny(change, columns);
