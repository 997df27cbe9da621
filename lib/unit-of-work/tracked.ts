import { isDeepStrictEqual } from 'node:util';
import type { QueryRunner } from 'typeorm';
import type { Row } from '../graph/row';
import type { Column } from '../model/column';
import type { Entity } from '../model/entity';
import { fillColumns, instanceOf, valueAt } from '../result/instances';
import { getPath, type Properties } from '../util/objects';
import type { Cell } from '../values/codec';

/** An entity that a fill returned, and what the caller has done to it since. */
export class Tracked {
  readonly instance: Properties;
  readonly entity: Entity;
  /** The stored row's label, if there is one. */
  label: string | undefined;
  /** Generated UUIDs, which have to stay what the caller saw. */
  readonly uuids = new Map<Column, Cell>();
  readonly edits = new Map<Column, unknown>();
  private readonly shown = new Map<Column, unknown>();

  constructor(row: Row, runner: QueryRunner | undefined) {
    this.entity = row.entity;
    this.instance = instanceOf(row, 'final', runner);
  }

  /** Notes the columns that differ from what the instance was last given. */
  findEdits(): void {
    for (const [column, shown] of this.shown) {
      const value = getPath(this.instance, column.path);
      if (value !== undefined && !isDeepStrictEqual(value, shown)) this.edits.set(column, value);
    }
  }

  show(row: Row): void {
    fillColumns(this.instance, row, 'copy');
    for (const column of row.entity.columns) {
      if (!column.virtual && !column.role) {
        this.shown.set(column, column.secret ? getPath(this.instance, column.path) : valueAt(row, column, 'copy'));
      }
      if (!row.stored && column.generated === 'uuid') this.uuids.set(column, row.cell(column)!);
    }
  }
}
