import type { EntityManager, EntityMetadata, ObjectLiteral, QueryRunner } from 'typeorm';

/**
 * What happened to a row, or for `attach` and `detach`, to its link.
 *
 * @example
 * const count = (kind: ChangeKind) => changes.filter((change) => change.kind === kind).length;
 */
export type ChangeKind = 'insert' | 'update' | 'remove' | 'softRemove' | 'restore' | 'attach' | 'detach';

/**
 * One difference between the payload and what was stored.
 *
 * @example
 * { kind: 'update', entityName: 'Link', id: 21, path: 'links[0]', relation: 'links', fields: { url: { from: '/a', to: '/b' } } }
 */
export interface Change {
  kind: ChangeKind;
  entityName: string;
  /** The primary key: an object if it is composite, and `undefined` until the database has generated it. */
  id: unknown;
  /** Where the row stands in the payload; for a row that was left out, where its list stands. */
  path: string;
  relation?: string;
  fields?: Record<string, { from: unknown; to: unknown }>;
  /** In a dry run: how many more rows `ON DELETE CASCADE` would take with this one, by entity name. */
  cascades?: Record<string, number>;
}

/** A row's selectable columns. A change can be to a row of any entity in the graph, which its `entityName` tells. */
type Columns<Entity> = Partial<Entity> & Record<string, unknown>;

/** A row before and after the call. An insert has no `before`, and a removal no `after`. */
export interface RowVersions<Entity = ObjectLiteral> {
  before?: Columns<Entity>;
  after?: Columns<Entity>;
}

/** A change with all that a rule needs to judge it. */
export interface FullChange<Entity = ObjectLiteral> extends Change, RowVersions<Entity> {
  /** The row that lists this one. A root has none. */
  parent?: Pick<Change, 'entityName' | 'id'> & RowVersions<Entity>;
  /** The properties that the payload changed: none for a touch, a renumbering, a stamp or a computed value. */
  sent: string[];
}

/**
 * What `report` and `dryRun` return.
 *
 * @example
 * const { data, changes } = await posts.sync(payload, { report: true });
 */
export interface SyncReport<Data, Reported extends Change = Change> {
  data: Data;
  changes: Reported[];
}

/**
 * What `massSync` and `massRemove` return: how many root rows met each end.
 *
 * @example
 * const { inserted, updated } = await prices.massSync(rows, { uniqueBy: 'sku' });
 */
export interface SyncCounts {
  inserted: number;
  updated: number;
  unchanged: number;
  removed: number;
  restored: number;
  skipped: number;
  rejected: number;
}

/**
 * A change as the batch hooks see it.
 *
 * @example
 * const isPinned = (change: SyncEventChange<Price>) => change.entity.pinned;
 */
export interface SyncEventChange<Entity = ObjectLiteral> extends FullChange<Entity> {
  entity: Entity;
  /** The part of the payload that asked for the change; `undefined` for a row that was left out. */
  input: unknown;
}

/**
 * The argument of a subscriber's `afterSync`.
 *
 * @example
 * afterSync({ changes }: AfterSyncEvent<Price>) {
 *   return searchIndex.refresh(changes.map((change) => change.id));
 * }
 */
export interface AfterSyncEvent<Entity = ObjectLiteral> {
  changes: SyncEventChange<Entity>[];
  metadata: EntityMetadata;
  manager: EntityManager;
  queryRunner: QueryRunner;
}

/**
 * The argument of a subscriber's `beforeSync`.
 *
 * @example
 * beforeSync(event: BeforeSyncEvent<Price>) {
 *   for (const change of event.changes) if (change.entity.pinned) event.skip(change);
 * }
 */
export interface BeforeSyncEvent<Entity = ObjectLiteral> extends AfterSyncEvent<Entity> {
  /** Leaves the change out, with every change that depends on it. */
  skip(change: SyncEventChange<Entity>): void;
}

declare module 'typeorm' {
  interface EntitySubscriberInterface<Entity> {
    /** Called before a sync writes a batch of this entity's changes. It may skip some. */
    beforeSync?(event: BeforeSyncEvent<Entity>): unknown;
    /** Called after a sync has written a batch of this entity's changes, before the commit. */
    afterSync?(event: AfterSyncEvent<Entity>): unknown;
  }
}
