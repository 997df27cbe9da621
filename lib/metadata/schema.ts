import type { DataSource, EntityMetadata, EntityTarget, ObjectLiteral } from 'typeorm';
import { SyncConfigError } from '../api/errors';
import { getOrAdd } from '../util/collections';
import type { Flavor } from '../values/codec';
import { Entity } from './entity';
import { Table } from './table';

const FLAVORS: Record<string, Flavor | undefined> = {
  postgres: 'postgres',
  mysql: 'mysql',
  mariadb: 'mysql',
  'better-sqlite3': 'sqlite',
  sqljs: 'sqlite',
};

/** The model of one DataSource's entities. */
export class Schema {
  // A DataSource that is initialized again has new metadata, and so gets a new model.
  private static readonly cache = new WeakMap<object, Schema>();

  readonly flavor: Flavor;
  readonly metadatas: readonly EntityMetadata[];
  private readonly entities = new Map<EntityMetadata, Entity>();
  private readonly tables = new Map<EntityMetadata, Table>();

  static of(dataSource: DataSource): Schema {
    return getOrAdd(Schema.cache, dataSource.entityMetadatasMap, () => new Schema(dataSource));
  }

  private constructor(readonly dataSource: DataSource) {
    const { type } = dataSource.options;
    const flavor = FLAVORS[type];
    if (!flavor) {
      throw new SyncConfigError(`The "${type}" driver is not supported. Use ${Object.keys(FLAVORS).join(', ')}.`);
    }
    if (!dataSource.entityMetadatas.length) {
      throw new SyncConfigError('The DataSource has no entities, or is not initialized.');
    }
    this.flavor = flavor;
    this.metadatas = dataSource.entityMetadatas;
  }

  entity(metadata: EntityMetadata): Entity {
    return getOrAdd(this.entities, metadata, () => {
      const root = metadata.tableType === 'entity-child' ? metadata.parentEntityMetadata : metadata;
      const table = getOrAdd(this.tables, root, () => new Table(this, root));
      return new Entity(this, metadata, table);
    });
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
