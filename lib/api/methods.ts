import type { EntityTarget, ObjectLiteral } from 'typeorm';
import type { Change, FullChange, SyncCounts } from './changes';
import type { Fixed, Infer, Mockable, Untyped } from './inference';
import type { RowSchema } from './json-schema';
import type { RelationPath } from './names';
import type {
  CallOptions,
  GraphOptions,
  MassSyncOptions,
  NOT_FOR_FILL,
  NOT_FOR_MATCH,
  NOT_FOR_REMOVE,
  SyncOptions,
} from './options';
import type { Payload } from './payload';
import type {
  Body,
  CloneOptions,
  Flags,
  Given,
  Keys,
  List,
  One,
  OneOrList,
  Options,
  Parent,
  RelatedOptions,
  RelatedResult,
  RelatedValue,
  RelationsToLoad,
  Returned,
  Rows,
  UntypedRows,
} from './signatures';

/**
 * The options of `massRemove`.
 *
 * @example
 * await prices.massRemove(rows, { uniqueBy: 'sku', force: true });
 */
export type MassRemoveOptions<Entity = ObjectLiteral, Input = unknown> = Omit<
  MassSyncOptions<Entity, Input>,
  (typeof NOT_FOR_REMOVE)[number]
>;

/**
 * The options of `firstOrNew`, `firstOrCreate` and `updateOrCreate`, whose match is their key.
 *
 * @example
 * await users.firstOrCreate({ email }, { name }, { scope: { tenantId: 7 } });
 */
export type MatchOptions<Entity = ObjectLiteral> = Omit<
  GraphOptions<Entity> & CallOptions<Entity>,
  (typeof NOT_FOR_MATCH)[number]
>;

/**
 * The options of a unit of work's transaction.
 *
 * @example
 * await work.flush({ listeners: false });
 */
export type FlushOptions = Pick<CallOptions, (typeof NOT_FOR_FILL)[number] | 'signal'>;

/**
 * The options of one fill.
 *
 * @example
 * await work.fill(Tag, rows, { uniqueBy: 'name' });
 */
export type FillOptions<Entity = ObjectLiteral> = Omit<
  GraphOptions<Entity> & CallOptions<Entity>,
  (typeof NOT_FOR_FILL)[number]
>;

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
  /** Returns the entity as it will be, writing nothing. A body of type `any` or `unknown` is typed as one entity. */
  fill<Entity extends ObjectLiteral, const Sent = never, Compared = never>(
    target: EntityTarget<Entity>,
    payload: Body<Sent>,
    options?: Fixed<Entity, FillOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity>>;
  /** Returns the entities as they will be, in input order. */
  fill<Entity extends ObjectLiteral, const Sent = never, Compared = never>(
    target: EntityTarget<Entity>,
    payload: Fixed<Entity, List<Entity, Sent>> | Infer<Sent>,
    options?: Fixed<Entity, FillOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity[]>>;
  /** Returns the entity as it will be, writing nothing and holding no locks. Its columns may be edited. */
  fill<Entity extends ObjectLiteral, const Sent = never, Compared = never>(
    target: EntityTarget<Entity>,
    payload: Fixed<Entity, One<Entity, Sent>> | Infer<Sent>,
    options?: Fixed<Entity, FillOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity>>;
  /** Fills from one graph or several, and answers in kind. */
  fill<Entity extends ObjectLiteral, const Sent = never, Compared = never>(
    target: EntityTarget<Entity>,
    payload: Fixed<Entity, OneOrList<Entity, Sent>> | Infer<Sent>,
    options?: Fixed<Entity, FillOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity | Entity[]>>;
  /** As `flush`, and each change has its row before and after. */
  flush<Compared = never>(options: FlushOptions & { report: 'full' }): Promise<Mockable<Compared, FullChange[]>>;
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
   * Upserts a graph in one transaction, writing only what differs, and returns it as it is now stored. A body of type
   * `any` or `unknown` is typed as one entity, so cast a list to `Payload<Post>[]`.
   *
   * @example
   * const post = await posts.sync(request.body);
   */
  sync<Report extends boolean | 'full' = false, DryRun extends boolean = false, const Sent = never, Compared = never>(
    payload: Body<Sent>,
    options?: Fixed<Sent, Options<Entity>> & Flags<Report, DryRun>,
  ): Promise<Mockable<Compared, Returned<Entity, Report, DryRun>>>;
  /**
   * Upserts several graphs in one transaction, and returns them in input order.
   *
   * @example
   * await tags.sync([{ name: 'red' }, { name: 'blue' }], { uniqueBy: 'name' });
   */
  sync<Report extends boolean | 'full' = false, DryRun extends boolean = false, const Sent = never, Compared = never>(
    payload: List<Entity, Sent> | Infer<Sent>,
    options?: Fixed<Sent, Options<Entity>> & Flags<Report, DryRun>,
  ): Promise<Mockable<Compared, Returned<Entity[], Report, DryRun>>>;
  /**
   * Upserts a graph in one transaction, writing only what differs, and returns it as it is now stored.
   *
   * @example
   * const post = await posts.sync({ id: 1, title: 'Hello', links: [{ id: 21 }, { url: '/new' }] });
   */
  sync<Report extends boolean | 'full' = false, DryRun extends boolean = false, const Sent = never, Compared = never>(
    payload: One<Entity, Sent> | Infer<Sent>,
    options?: Fixed<Sent, Options<Entity>> & Flags<Report, DryRun>,
  ): Promise<Mockable<Compared, Returned<Entity, Report, DryRun>>>;
  /**
   * Upserts one graph or several, and answers in kind.
   *
   * @example
   * const save = (body: PostDto | PostDto[]) => posts.sync(body);
   */
  sync<Report extends boolean | 'full' = false, DryRun extends boolean = false, const Sent = never, Compared = never>(
    payload: OneOrList<Entity, Sent> | Infer<Sent>,
    options?: Fixed<Sent, Options<Entity>> & Flags<Report, DryRun>,
  ): Promise<Mockable<Compared, Returned<Entity | Entity[], Report, DryRun>>>;

  /**
   * Syncs one relation of a stored parent from a body of type `any` or `unknown`, and returns the listed rows.
   *
   * @example
   * await posts.syncRelated(post, 'tags', request.body);
   */
  syncRelated<
    Name extends RelationPath<Entity>,
    Report extends boolean | 'full' = false,
    DryRun extends boolean = false,
    const Sent = never,
    const SentParent = never,
    Compared = never,
  >(
    parent: Parent<Entity, SentParent> | Untyped<SentParent>,
    relation: Name,
    value: Body<Sent>,
    options?: Fixed<Name, RelatedOptions<Entity, Name>> & Flags<Report, DryRun>,
  ): Promise<Mockable<Compared, Returned<RelatedResult<Entity, Name>, Report, DryRun>>>;
  /**
   * Syncs one relation of a stored parent, and returns the listed rows. The options' policy is the relation's.
   *
   * @example
   * await posts.syncRelated(post, 'tags', { attach: [3], detach: [1] });
   */
  syncRelated<
    Name extends RelationPath<Entity>,
    Report extends boolean | 'full' = false,
    DryRun extends boolean = false,
    const Sent = never,
    const SentParent = never,
    Compared = never,
  >(
    parent: Parent<Entity, SentParent> | Untyped<SentParent>,
    relation: Name,
    value: RelatedValue<Entity, Name, Sent> | Untyped<Sent>,
    options?: Fixed<Name, RelatedOptions<Entity, Name>> & Flags<Report, DryRun>,
  ): Promise<Mockable<Compared, Returned<RelatedResult<Entity, Name>, Report, DryRun>>>;

  /**
   * Syncs a feed of any size in batches, and counts what became of its root rows.
   *
   * @example
   * await prices.massSync(rows, { strategy: 'replace', uniqueBy: ['sku', 'tier'], scope: { supplierId: 7 } });
   */
  massSync<Sent = Payload<Entity>>(
    rows: Rows<Given<Entity, Sent>> | UntypedRows<Sent>,
    options?: Fixed<Sent, MassSyncOptions<Entity, Sent>>,
  ): Promise<SyncCounts>;

  /**
   * Removes rows that are named by primary key or `uniqueBy`, with what they own.
   *
   * @example
   * await posts.massRemove([1, 2, 3]);
   */
  massRemove<Sent = Payload<Entity>>(
    rows: Rows<Parent<Entity, Sent>> | UntypedRows<Sent>,
    options?: Fixed<Sent, MassRemoveOptions<Entity, Sent>>,
  ): Promise<SyncCounts>;

  /**
   * The row that matches, or else an unsaved entity with the match and the values.
   *
   * @example
   * const user = await users.firstOrNew({ email }, { name });
   */
  firstOrNew<const Match = never, const Values = never>(
    match: Given<Entity, Match> | Untyped<Match>,
    values?: Given<Entity, Values> | Untyped<Values>,
    options?: Fixed<Match, MatchOptions<Entity>>,
  ): Promise<Entity>;

  /**
   * The row that matches, or else a new one with the match and the values. Safe under races where a unique index covers the match.
   *
   * @example
   * const tag = await tags.firstOrCreate({ name: 'red' }, { color: '#f00' });
   */
  firstOrCreate<const Match = never, const Values = never>(
    match: Given<Entity, Match> | Untyped<Match>,
    values?: Given<Entity, Values> | Untyped<Values>,
    options?: Fixed<Match, MatchOptions<Entity>>,
  ): Promise<Entity>;

  /**
   * As `firstOrCreate`, but a row that matches is given the values.
   *
   * @example
   * const price = await prices.updateOrCreate({ sku: 'A-1', tier: 1 }, { amount: '12.50' });
   */
  updateOrCreate<const Match = never, const Values = never>(
    match: Given<Entity, Match> | Untyped<Match>,
    values?: Given<Entity, Values> | Untyped<Values>,
    options?: Fixed<Match, MatchOptions<Entity>>,
  ): Promise<Entity>;

  /**
   * Loads relations onto entities in batched reads, also the `Through` and morph properties that `find` cannot.
   *
   * @example
   * const recipes = await repository.loadRelated(await repository.find(), ['ingredients', 'comments.author']);
   */
  loadRelated<Loaded extends Entity | readonly Entity[] | null | undefined, const Sent = never>(
    entities: Loaded,
    relations: RelationsToLoad<Entity, Sent> | Infer<Sent>,
  ): Promise<Loaded>;

  /**
   * Reads one root by a key of type `any` or `unknown`.
   *
   * @example
   * const post = await posts.findGraph(request.query.id, policy);
   */
  findGraph<const Key = never, Compared = never>(
    key: Body<Key>,
    options?: Fixed<Key, SyncOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity | null>>;
  /**
   * Reads the roots that are found, in the order of their keys, each as for one key.
   *
   * @example
   * const found = await posts.findGraph([3, 1], policy);
   */
  findGraph<const Key = never, Compared = never>(
    keys: Keys<Entity, Key> | Infer<Key>,
    options?: Fixed<Key, SyncOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity[]>>;
  /**
   * Reads a root with its opted-in relations and includes, under the options that `sync` takes. Its JSON can be sent back.
   *
   * @example
   * const post = await posts.findGraph(request.params.id, { everywhere: { scope: { tenantId } } });
   */
  findGraph<const Key = never, Compared = never>(
    key: Parent<Entity, Key> | Untyped<Key>,
    options?: Fixed<Key, SyncOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity | null>>;
  /**
   * Reads one root or several, and answers in kind.
   *
   * @example
   * const read = (ids: number | number[]) => posts.findGraph(ids);
   */
  findGraph<const Key = never, Compared = never>(
    keys: Parent<Entity, Key> | Keys<Entity, Key> | Untyped<Key>,
    options?: Fixed<Key, SyncOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity[] | Entity | null>>;

  /**
   * A JSON Schema (2020-12) of one graph as `sync` takes it under these options. It needs no query.
   *
   * @example
   * const schema = posts.jsonSchema({ fields: ['title', 'links'] });
   */
  jsonSchema(options?: SyncOptions<Entity>): RowSchema;

  /**
   * Copies a root with what it owns and its links, in one transaction, and returns the copy as `findGraph` would.
   * `overrides` is a payload for the copy.
   *
   * @example
   * const draft = await posts.clone(7, { title: 'A copy', publishedAt: null });
   */
  clone<Report extends boolean | 'full' = false, DryRun extends boolean = false, const Key = never, const Sent = never>(
    key: Parent<Entity, Key> | Untyped<Key>,
    overrides?: One<Entity, Sent> | Untyped<Sent>,
    options?: Fixed<Key, CloneOptions<Entity>> & Flags<Report, DryRun>,
  ): Promise<Returned<Entity, Report, DryRun>>;
}
