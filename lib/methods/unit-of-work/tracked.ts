import type { QueryRunner } from 'typeorm';
import type { Row } from '../../pipeline/load/row';
import type { Column } from '../../metadata/column';
import { fillColumns, instanceOf } from '../../pipeline/result/instances';
import { Shown } from '../../pipeline/result/edit-tracker';
import type { Properties } from '../../util/objects';
import type { Cell } from '../../values/codec';

/** An entity that a fill returned, and what the caller has done to it since. */
export class Tracked {
  readonly instance: Properties;
  readonly entityName: string;
  /** The stored row's label, if there is one. */
  label: string | undefined;
  /** Generated UUIDs, which have to stay what the caller saw. */
  readonly uuids = new Map<Column, Cell>();
  edits = new Map<Column, unknown>();
  /** The edits that the instance showed when it was last filled in. */
  private shownEdits: ReadonlyMap<Column, unknown> = this.edits;
  /** The instance, and the copies of it that carry a pivot or a morph's type. */
  private readonly views = new Map<Properties, Shown>();

  constructor(row: Row, runner: QueryRunner | undefined) {
    this.entityName = row.entity.name;
    this.instance = instanceOf(row, 'copy', runner);
    this.watch(this.instance, row);
  }

  findEdits(): void {
    this.edits = new Map([...this.shownEdits, ...[...this.views.values()].flatMap((shown) => shown.edits())]);
  }

  watch(view: Properties, { entity }: Row): void {
    this.views.set(
      view,
      new Shown(
        view,
        entity.columns.filter(({ role }) => !role),
      ),
    );
  }

  show(row: Row): void {
    for (const view of this.views.keys()) {
      fillColumns(view, row, 'copy');
      this.watch(view, row);
    }
    this.shownEdits = new Map(this.edits);
    for (const column of row.stored ? [] : row.entity.columns) {
      if (column.generated === 'uuid') this.uuids.set(column, row.cell(column)!);
    }
  }
}
