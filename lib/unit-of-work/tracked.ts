import type { QueryRunner } from 'typeorm';
import type { Row } from '../graph/row';
import type { Column } from '../model/column';
import { fillColumns, instanceOf } from '../result/instances';
import { Shown } from '../result/shown';
import type { Properties } from '../util/objects';
import type { Cell } from '../values/codec';

/** An entity that a fill returned, and what the caller has done to it since. */
export class Tracked {
  readonly instance: Properties;
  /** The stored row's label, if there is one. */
  label: string | undefined;
  /** Generated UUIDs, which have to stay what the caller saw. */
  readonly uuids = new Map<Column, Cell>();
  readonly edits = new Map<Column, unknown>();
  private shown: Shown | undefined;

  constructor(row: Row, runner: QueryRunner | undefined) {
    this.instance = instanceOf(row, 'copy', runner);
  }

  /** Notes the columns that differ from what the instance was last given. */
  findEdits(): void {
    for (const [column, value] of this.shown?.edits() ?? []) this.edits.set(column, value);
  }

  show(row: Row): void {
    const { columns } = row.entity;
    fillColumns(this.instance, row, 'copy');
    this.shown = new Shown(
      this.instance,
      columns.filter(({ role }) => !role),
    );
    for (const column of row.stored ? [] : columns) {
      if (column.generated === 'uuid') this.uuids.set(column, row.cell(column)!);
    }
  }
}
