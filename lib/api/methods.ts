import type { EntityTarget, FindOptionsRelations, ObjectLiteral } from 'typeorm';
import type { Change, SyncCounts, SyncReport } from './changes';
import type { CallOptions, GraphOptions, MassSyncOptions, SyncOptions } from './options';
import type { Key, Payload, PayloadValue, Related, RelationName, RelationPath } from './payload';

/** `{ data, changes }` where the options ask for it, either where that is not known, and otherwise the data. */
export type Returned<Data, Report, DryRun> = [Report] extends [true]
  ? SyncReport<Data>
  : [DryRun] extends [true]
    ? SyncReport<Data>
    : true extends Report | DryRun
      ? Data | SyncReport<Data>
      : Data;

export type Reporting<Entity, Report, DryRun> = Omit<SyncOptions<Entity>, 'report' | 'dryRun'> & {
  report?: Report;
  dryRun?: DryRun;
};

/** A stored row: the entity, its primary key, or an object with a composite one. */
export type Parent<Entity> = Payload<Entity> | Key;

export type ValueAt<Entity, Name> = Name extends RelationName<Entity> ? Entity[Name] : ObjectLiteral | ObjectLiteral[];

export type RelatedResult<Value> =
  NonNullable<Awaited<Value>> extends readonly unknown[] ? Related<Value>[] : Related<Value> | null;

export type RelationsToLoad<Entity> =
  RelationPath<Entity> | readonly RelationPath<Entity>[] | FindOptionsRelations<Entity>;

/** An array, iterable, async iterable or stream. */
export type Rows<Row> = Iterable<Row> | AsyncIterable<Row>;

/**
 * The options of `massRemove`.
 *
 * @example
 * await prices.massRemove(rows, { uniqueBy: 'sku', force: true });
 */
export type MassRemoveOptions<Entity = ObjectLiteral, Input = unknown> = Omit<
  MassSyncOptions<Entity, Input>,
  'strategy' | 'create' | 'update' | 'onMissing' | 'updateOnly' | 'updateExcept' | 'ifChanged' | 'fields'
>;

/**
 * The options of `firstOrNew`, `firstOrCreate` and `updateOrCreate`, whose match is their key.
 *
 * @example
 * await users.firstOrCreate({ email }, { name }, { scope: { tenantId: 7 } });
 */
export type MatchOptions<Entity = ObjectLiteral> = Omit<
  GraphOptions<Entity> & CallOptions,
  'strategy' | 'uniqueBy' | 'orUniqueBy' | 'create' | 'update' | 'onMissing' | 'maxRemoved'
>;

/** The options of a unit of work's transaction, as in `work.flush({ listeners: false })`. */
export type FlushOptions = Pick<CallOptions, 'listeners' | 'data' | 'retries' | 'isolation' | 'signal'>;

/** The options of one fill, as in `work.fill(Tag, rows, { uniqueBy: 'name' })`. */
export type FillOptions<Entity = ObjectLiteral> = Omit<
  GraphOptions<Entity> & CallOptions,
  Exclude<keyof FlushOptions, 'signal'>
>;

/** One graph. The `length` keeps an array from passing for one. */
export type One<Entity> = Payload<Entity> & { length?: Entity['length' & keyof Entity] };

/**
 * Several payloads, and edits to their entities, written together.
 *
 * @example
 * const work = new EntitySyncer(dataSource).unitOfWork();
 * const order = await work.fill(Order, request.body);
 * order.total = order.lines.reduce((sum, line) => sum + line.price, 0);
 * await work.flush();
 */
export interface UnitOfWork {
  /** Returns the entities as they will be, writing nothing and holding no locks. Their columns may be edited. */
  fill<Entity extends ObjectLiteral>(
    target: EntityTarget<Entity>,
    payload: NoInfer<One<Entity>>,
    options?: FillOptions<NoInfer<Entity>>,
  ): Promise<Entity>;
  fill<Entity extends ObjectLiteral>(
    target: EntityTarget<Entity>,
    payload: readonly Payload<NoInfer<Entity>>[],
    options?: FillOptions<NoInfer<Entity>>,
  ): Promise<Entity[]>;
  /** Writes all fills and edits in one transaction, against what is stored by now, and empties the unit. */
  flush(options?: FlushOptions): Promise<Change[]>;
}

/**
 * The methods that `syncRepository` and `syncExtension` add to a repository.
 *
 * @example
 * function save(posts: SyncMethods<Post>, body: Payload<Post>): Promise<Post> {
 *   return posts.sync(body);
 * }
 */
export interface SyncMethods<Entity extends ObjectLiteral> {
  /**
   * Upserts a graph in one transaction, writing only what differs, and returns it as it is now stored.
   *
   * @example
   * const post = await posts.sync({ id: 1, title: 'Hello', links: [{ id: 21 }, { url: '/new' }] });
   */
  sync<Report extends boolean = false, DryRun extends boolean = false>(
    payload: One<Entity>,
    options?: Reporting<Entity, Report, DryRun>,
  ): Promise<Returned<Entity, Report, DryRun>>;
  /**
   * Upserts several graphs in one transaction, and returns them in input order.
   *
   * @example
   * await tags.sync([{ name: 'red' }, { name: 'blue' }], { uniqueBy: 'name' });
   */
  sync<Report extends boolean = false, DryRun extends boolean = false>(
    payload: readonly Payload<Entity>[],
    options?: Reporting<Entity, Report, DryRun>,
  ): Promise<Returned<Entity[], Report, DryRun>>;

  /**
   * Syncs one relation of a stored parent, and returns the listed rows. The options' policy is the relation's.
   *
   * @example
   * await posts.syncRelated(post, 'tags', { attach: [3], detach: [1] });
   */
  syncRelated<Name extends RelationPath<Entity>, Report extends boolean = false, DryRun extends boolean = false>(
    parent: Parent<Entity>,
    relation: Name,
    value: PayloadValue<ValueAt<Entity, Name>> | null,
    options?: Reporting<Related<ValueAt<Entity, Name>>, Report, DryRun>,
  ): Promise<Returned<RelatedResult<ValueAt<Entity, Name>>, Report, DryRun>>;

  /**
   * Syncs a feed of any size in batches, and counts what became of its root rows.
   *
   * @example
   * await prices.massSync(rows, { strategy: 'replace', uniqueBy: ['sku', 'tier'], scope: { supplierId: 7 } });
   */
  massSync<Row extends Payload<Entity>>(rows: Rows<Row>, options?: MassSyncOptions<Entity, Row>): Promise<SyncCounts>;

  /**
   * Removes rows that are named by primary key or `uniqueBy`, with what they own.
   *
   * @example
   * await posts.massRemove([1, 2, 3]);
   */
  massRemove<Row extends Parent<Entity>>(
    rows: Rows<Row>,
    options?: MassRemoveOptions<Entity, Row>,
  ): Promise<SyncCounts>;

  /**
   * The row that matches, or else an unsaved entity with the match and the values.
   *
   * @example
   * const user = await users.firstOrNew({ email }, { name });
   */
  firstOrNew(match: Payload<Entity>, values?: Payload<Entity>, options?: MatchOptions<Entity>): Promise<Entity>;

  /**
   * The row that matches, or else a new one with the match and the values. Safe under races where a unique index covers the match.
   *
   * @example
   * const tag = await tags.firstOrCreate({ name: 'red' }, { color: '#f00' });
   */
  firstOrCreate(match: Payload<Entity>, values?: Payload<Entity>, options?: MatchOptions<Entity>): Promise<Entity>;

  /**
   * As `firstOrCreate`, but a row that matches is given the values.
   *
   * @example
   * const price = await prices.updateOrCreate({ sku: 'A-1', tier: 1 }, { amount: '12.50' });
   */
  updateOrCreate(match: Payload<Entity>, values?: Payload<Entity>, options?: MatchOptions<Entity>): Promise<Entity>;

  /**
   * Loads relations onto entities in batched reads, also the `Through` and morph properties that `find` cannot.
   *
   * @example
   * const recipes = await repository.loadRelated(await repository.find(), ['ingredients', 'comments.author']);
   */
  loadRelated<Given extends Entity | readonly Entity[] | null>(
    entities: Given,
    relations: RelationsToLoad<Entity>,
  ): Promise<Given>;
}
