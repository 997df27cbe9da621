import type { QueryRunner } from 'typeorm';
import type { Cell, Column } from '../../metadata/types';
import { EditTracker } from '../../pipeline/entities/edit-tracker';
import { fillColumns, instanceAt, valuesAt } from '../../pipeline/entities/instances';
import type { Row, RowStates } from '../../pipeline/types';
import type { Properties } from '../../util/objects';

/** An entity that a fill returned, and what the caller has done to it since. */
export class Tracked {
  readonly instance: Properties;
  readonly entityName: string;
  /** Whether the row was new when first filled. Another call may store it later, under a key that earlier fills lack. */
  readonly wasNew: boolean;
  /** Generated UUIDs, which have to stay what the caller saw. */
  readonly uuids = new Map<Column, Cell>();
  edits = new Map<Column, unknown>();
  /** The edits that the instance showed when it was last filled in. */
  private shownEdits: ReadonlyMap<Column, unknown> = this.edits;
  /** The instance, and the copies of it that carry a pivot or a morph's type. */
  private readonly views = new Map<Properties, EditTracker>();

  constructor(states: RowStates, row: Row, runner: QueryRunner | undefined) {
    this.entityName = row.entity.name;
    this.wasNew = !row.stored;
    this.instance = instanceAt(states, row, 'copy', runner);
    this.watch(this.instance, row);
  }

  findEdits(): void {
    this.edits = new Map([...this.shownEdits, ...[...this.views.values()].flatMap((tracker) => tracker.edits())]);
  }

  watch(view: Properties, { entity }: Row): void {
    const editable = entity.columns.filter(({ role }) => !role);
    this.views.set(view, new EditTracker(view, editable));
  }

  /** Gives the instance and its copies the row's values. */
  show(states: RowStates, row: Row): void {
    for (const view of this.views.keys()) {
      fillColumns(view, row.entity, valuesAt(states, row, 'copy'));
      this.watch(view, row);
    }
    this.shownEdits = new Map(this.edits);
    for (const column of row.stored ? [] : row.entity.columns) {
      const cell = column.generated === 'uuid' && states.cell(row, column);
      if (cell) this.uuids.set(column, cell);
    }
  }
}
