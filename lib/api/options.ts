import type { FindOptionsWhere, ObjectLiteral } from 'typeorm';
import type { FullChange, SyncCounts } from './changes';
import type { SyncError } from './errors';
import type { PropertyPath, Related, RelationName, RelationPath } from './names';
import type { BareKey, Payload, RowPayload } from './payload';

export const OPERATIONS = ['replace', 'add', 'update', 'attach', 'detach', 'toggle', 'delete'] as const;

export const HOOKS = [
  'beforeInsert',
  'afterInsert',
  'beforeUpdate',
  'afterUpdate',
  'beforeRemove',
  'afterRemove',
  'beforeSoftRemove',
  'afterSoftRemove',
  'beforeRecover',
  'afterRecover',
  'beforeSync',
  'afterSync',
] as const;

export const ISOLATION_LEVELS = ['READ UNCOMMITTED', 'READ COMMITTED', 'REPEATABLE READ', 'SERIALIZABLE'] as const;

/** The options that `massRemove` does not take. */
export const NOT_FOR_REMOVE = [
  'strategy',
  'create',
  'update',
  'onMissing',
  'updateOnly',
  'updateExcept',
  'ifChanged',
  'fields',
  'setOnCreate',
  'preserve',
  'compute',
  'combine',
  'onDuplicate',
] as const;
/** The options that `firstOrNew`, `firstOrCreate` and `updateOrCreate` do not take. */
export const NOT_FOR_MATCH = [
  'strategy',
  'uniqueBy',
  'orUniqueBy',
  'create',
  'update',
  'onMissing',
  'maxRemoved',
  'onDuplicate',
] as const;
/** The options that `clone` does not take. */
export const NOT_FOR_CLONE = ['strategy', 'create', 'update', 'onMissing', 'maxRemoved', 'onDuplicate'] as const;
/** The options that a unit of work takes at its flush alone. */
export const NOT_FOR_FILL = ['listeners', 'data', 'retries', 'isolation'] as const;

/** What a plain list means, as in `@Syncable({ strategy: 'add' })`. */
export type Strategy = 'replace' | 'add' | 'attach';
/** An edit to a to-many relation, as in `operations: ['attach', 'detach']`. */
export type Operation = (typeof OPERATIONS)[number];
/** A subscriber method, as in `listeners: ['afterInsert']`. */
export type Hook = (typeof HOOKS)[number];

type Names<Entity> = PropertyPath<Entity> | readonly PropertyPath<Entity>[];

/** Values by property, or by a path such as `'audit.by'`. A to-one takes an entity or its key. */
type Values<Entity> = Payload<Entity> & { [path: `${string}.${string}`]: unknown };

/** Declared as a method, so that an entity's options can stand where those of any entity are expected. */
type OnStoredAndSent<Value, Result> = { call(stored: Value, sent: Value): Result | Promise<Result> }['call'];

/** `sent` has only the columns that the payload gives, as `find()` would give them. */
type UpdateRule<Entity> = OnStoredAndSent<Entity, boolean>;

/** By property, or by a path such as `'totals.views'`. */
type Combiners<Entity> = { [Name in keyof Entity]?: OnStoredAndSent<Entity[Name], Entity[Name]> } & {
  [path: `${string}.${string}`]: OnStoredAndSent<never, unknown> | undefined;
};

/** Options for every entity that has the properties which they name. */
export interface EverywhereOptions {
  /** Conditions by property, as in a `where`. Rows outside are never matched, changed, linked, removed or returned. */
  scope?: ObjectLiteral;
  /** The server's own values, for each row that is written. */
  set?: ObjectLiteral;
  /** The server's own values, for each row that is inserted. */
  setOnCreate?: ObjectLiteral;
  /** Names that a payload may carry, and that are dropped unread. */
  ignore?: string | readonly string[];
}

/**
 * How rows of one entity are matched, created, edited and removed. The same options go on a decorator, on a call and
 * under a call's `relations`.
 *
 * @example
 * const policy: PolicyOptions<Tag> = { strategy: 'add', uniqueBy: 'name' };
 */
export interface PolicyOptions<Entity = ObjectLiteral> {
  /** What a plain list means. `replace` on a relation and `add` on a root, unless stated. */
  strategy?: Strategy;
  /** A natural key, tried after the primary key. */
  uniqueBy?: Names<Entity>;
  /** More natural keys, tried in order. */
  orUniqueBy?: PropertyPath<Entity> | readonly Names<Entity>[];
  /** Rows outside are never matched, changed, linked or removed. Plain equalities are filled in on new rows. */
  scope?: FindOptionsWhere<Entity> | readonly FindOptionsWhere<Entity>[] | 'all';
  /** Whether rows may be created. */
  create?: boolean;
  /** Whether matched rows are edited. `'refuse'` makes a match an error, and a function decides for each row. */
  update?: boolean | 'refuse' | UpdateRule<Entity>;
  /** How a matched row takes a sent value, as in `{ stock: (stored, sent) => stored + sent }`. It runs under the row's lock. */
  combine?: Combiners<Entity>;
  /** What to do with a listed row that is not there and may not be created. Default `'error'`. */
  onMissing?: 'error' | 'ignore' | 'create';
  /** Generated properties that a new row takes from the payload: an auto-increment id, create and update dates, a version. */
  preserve?: Names<Entity>;
  /** What to do with owned rows, or a many-to-many's links, that are not listed. Default `'delete'`. */
  orphans?: 'delete' | 'detach' | 'refuse';
  /** How many members a call may remove or unlink from a relation's lists: a count, or a share such as `'10%'`. */
  maxRemoved?: number | `${number}%`;
  /** A plain nullable column that the application soft-deletes by. It is treated as a `@DeleteDateColumn`. */
  deleteDate?: PropertyPath<Entity>;
  /** Delete for good, even where the entity has a delete date. */
  force?: boolean;
  /** What to do with a key that matches only a soft-removed row. Default `'restore'` for owned rows and in `massSync`, else `'refuse'`. */
  trashed?: 'restore' | 'refuse' | 'ignore';
  /** Rows may be taken from other parents. */
  transfer?: boolean;
  /** The columns and relations that a payload may set. */
  fields?: Names<Entity>;
  /** The only columns written on update. */
  updateOnly?: Names<Entity>;
  /** Columns never written on update. */
  updateExcept?: Names<Entity>;
  /** Update a row only if one of these columns differs. */
  ifChanged?: Names<Entity>;
  /** A column of the child or pivot that receives the list index. */
  position?: string;
  /** The operations that a payload may use. */
  operations?: readonly Operation[] | 'all';
  /** A change in this relation, or below it, bumps the parent's version and update date. */
  touch?: boolean;
  /** The server's own values, for a row that is inserted, or written for any other reason. A payload cannot give them. */
  set?: Values<Entity>;
  /** As `set`, on insert only. */
  setOnCreate?: Values<Entity>;
  /** Names that a payload may carry, and that are dropped unread. They need not be properties. */
  ignore?: string | readonly string[];
  /** Relations to load whole, for results, hooks and `compute`. `'all'` is what `findGraph` loads. */
  include?: RelationPath<Entity> | 'all' | readonly (RelationPath<Entity> | 'all')[];
  /** Assigns to a row's own columns, given the row as it will be, with its includes. It runs under the locks. */
  compute?(entity: Entity): unknown;
}

/**
 * A policy, with the policies of the relations below it.
 *
 * @example
 * const policy: GraphOptions<Post> = { relations: { links: { strategy: 'add' }, author: false } };
 */
export interface GraphOptions<Entity = ObjectLiteral> extends PolicyOptions<Entity> {
  /** `true` opts a relation in, `false` ignores its property, and options opt it in and override its decorator. */
  relations?: {
    [Name in keyof Entity]?: Name extends RelationName<Entity> ? Override<Related<Entity[Name]>> : false;
  } & {
    [path: `${string}.${string}`]: boolean | GraphOptions | undefined;
  };
}

type Override<Entity> = Entity extends unknown ? boolean | GraphOptions<Entity> : never;

/**
 * How a call's transaction runs.
 *
 * @example
 * await posts.sync(payload, { isolation: 'SERIALIZABLE', retries: 5 });
 */
export interface TransactionOptions {
  /** How often a lost race, deadlock or serialization failure is tried again. Default 3. */
  retries?: number;
  /** The level of a transaction that the call starts itself. */
  isolation?: (typeof ISOLATION_LEVELS)[number];
  /** Ends the call, even while it waits for a lock or a connection, and rolls it back. */
  signal?: AbortSignal;
}

/**
 * Options of a call as a whole.
 *
 * @example
 * await posts.sync(request.body, { unknown: 'ignore', maxRows: 1000 });
 */
export interface CallOptions<Entity = ObjectLiteral> extends TransactionOptions {
  /** A scope, stamps and ignored names for every entity that the call reaches. A function is called once for each call. */
  everywhere?: EverywhereOptions | (() => EverywhereOptions | Promise<EverywhereOptions>);
  /** Asked about every change, before any hook or write. Anything but `true` makes the call `forbidden`. */
  authorize?(change: FullChange<Entity>): boolean | Promise<boolean>;
  /** `'form'` reads what an HTML form or a CSV file gives. Default `'json'`. */
  input?: 'json' | 'form';
  /** What to do with a key that is no property, or a relation that is not opted in. Default `'error'`. */
  unknown?: 'error' | 'ignore';
  /** Whether class-validator runs, or its options. Default `true`. */
  validate?: boolean | object;
  /** Whether class-transformer's decorators apply. Default `true`. */
  transform?: boolean;
  /** Whether subscribers and entity listeners fire, or which of them. Default `true`. */
  listeners?: boolean | readonly Hook[];
  /** Given to subscribers as `event.queryRunner.data`. */
  data?: unknown;
  /** How deep relations, and JSON values, may nest. Default 100. */
  maxDepth?: number;
  /** How many rows one call, or one `massSync` root, may hold. Default 500,000. */
  maxRows?: number;
  /** How many root rows may be removed: a count, or a share such as `'10%'`. */
  maxRemoved?: number | `${number}%`;
  /** Which of two roots that repeat a key wins where they disagree. Default `'error'`. */
  onDuplicate?: 'error' | 'first' | 'last';
  /** The version of generated UUIDs. Default `'v4'`. */
  uuid?: 'v4' | 'v7';
}

/** The options of a three-way merge. */
export interface MergeOptions<Entity = ObjectLiteral> {
  /** The graph as the client read it. Only what the payload changes from it is written, and what others have changed stays. */
  base?: RowPayload<Entity> | BareKey | readonly (RowPayload<Entity> | BareKey)[] | null;
  /** Which side wins where both have changed the same thing. Default `'error'`, which refuses the call as `stale`. */
  onConflict?: 'error' | 'sent' | 'stored';
}

/**
 * The options of `sync`, and of `syncRelated`, where the policy is the relation's.
 *
 * @example
 * await posts.sync(payload, { scope: { tenantId: 7 }, fields: ['title', 'links'], report: true });
 */
export interface SyncOptions<Entity = ObjectLiteral>
  extends GraphOptions<Entity>, CallOptions<Entity>, MergeOptions<Entity> {
  /** Return `{ data, changes }`. With `'full'`, each change has its row before and after. */
  report?: boolean | 'full';
  /** Return `{ data, changes }` without writing. */
  dryRun?: boolean;
}

/**
 * The options of `massSync`.
 *
 * @example
 * await prices.massSync(rows, { strategy: 'replace', uniqueBy: 'sku', scope: { supplierId: 7 }, maxRemoved: '10%' });
 */
export interface MassSyncOptions<Entity = ObjectLiteral, Input = unknown>
  extends GraphOptions<Entity>, CallOptions<Entity> {
  /** Count without writing. */
  dryRun?: boolean;
  /** The most roots in a batch. A dry run sizes its batches by itself. */
  chunkSize?: number;
  /** Called with the running counts as the feed goes on. */
  onProgress?: (progress: SyncCounts & { processed: number }) => unknown;
  /** Skip bad rows, and hear of each, instead of failing the call. The stored row that a bad one names is kept. */
  onReject?(error: SyncError & { readonly index: number }, row: Input): unknown;
  /** How many rows may be rejected: a count, or a share of the feed such as `'1%'`. */
  maxRejected?: number | `${number}%`;
  /** Called with each change, at every level, once its batch is written. A dry run calls it too. */
  onChange?(change: FullChange<Entity>): unknown;
  /** One transaction, or one per batch. Default `'once'`. */
  commit?: 'once' | 'chunk';
}

/**
 * Options that every call starts from. Their policy is the root entity's.
 *
 * @example
 * const posts = syncRepository(repository, { scope: { tenantId: 7 }, uuid: 'v7' });
 */
export type SyncDefaults<Entity = ObjectLiteral> = Omit<MassSyncOptions<Entity>, 'dryRun'> &
  Pick<MergeOptions, 'onConflict'>;
