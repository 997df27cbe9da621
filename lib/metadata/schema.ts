import type { DataSource, EntityMetadata, EntityTarget, ObjectLiteral } from 'typeorm';
import { SyncConfigError } from '../api/errors';
import { getOrAdd } from '../util/collections';
import type { ColumnTypes } from '../values/column-types';
import type { DeleteDates } from './delete-dates';
import { Entity } from './entity';
import { Table } from './table';

/** The entities and tables of one DataSource. `schemaOf` in `database/dialect-for.ts` keeps one for each. */
export class Schema {
  readonly metadatas: readonly EntityMetadata[];
  private readonly entities = new Map<EntityMetadata, Entity>();
  private readonly tables = new Map<EntityMetadata, Table>();
  private readonly derived = new Map<string, Schema>();

  constructor(
    readonly dataSource: DataSource,
    readonly columnTypes: ColumnTypes,
    readonly deleteDates: DeleteDates = new Map(),
  ) {
    if (!dataSource.entityMetadatas.length) {
      throw new SyncConfigError('The DataSource has no entities, or is not initialized.');
    }
    this.metadatas = dataSource.entityMetadatas;
  }

  entity(metadata: EntityMetadata): Entity {
    return getOrAdd(this.entities, metadata, () => {
      const root = metadata.tableType === 'entity-child' ? metadata.parentEntityMetadata : metadata;
      const table = getOrAdd(this.tables, root, () => new Table(this, root));
      return new Entity(this, metadata, table);
    });
  }

  /** The same entities, where a plain column of one table is its delete date. */
  withDeleteDate(table: EntityMetadata, name: string): Schema {
    const create = (): Schema =>
      new Schema(this.dataSource, this.columnTypes, new Map(this.deleteDates).set(table, name));
    return getOrAdd(this.derived, `${this.metadatas.indexOf(table)} ${name}`, create);
  }

  entityOf(target: EntityTarget<ObjectLiteral>): Entity {
    if (!this.dataSource.hasMetadata(target)) {
      const name = typeof target === 'string' ? target : (target as { name?: string } | undefined)?.name;
      throw new SyncConfigError(`${name ?? 'The target'} is not one of the DataSource's entities.`);
    }
    const metadata = this.dataSource.getMetadata(target);
    if (metadata.tableType === 'view') throw new SyncConfigError(`${metadata.name} is a view, which cannot be synced.`);
    return this.entity(metadata);
  }
}
