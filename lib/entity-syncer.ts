import type { DataSource, EntityManager, EntityTarget, ObjectLiteral } from 'typeorm';
import type { SyncCounts } from './api/changes';
import { checkOptions, DEFAULTS_RULES } from './api/check-options';
import type { Fixed, Infer, Mockable, Untyped } from './api/inference';
import type { RowSchema } from './api/json-schema';
import type { MassRemoveOptions, MatchOptions, UnitOfWork } from './api/methods';
import type { RelationPath } from './api/names';
import type { MassSyncOptions, SyncDefaults, SyncOptions } from './api/options';
import type { Payload } from './api/payload';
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
} from './api/signatures';
import { managerOf } from './database/with-session';
import type { Context } from './methods/call';
import { clone } from './methods/clone';
import { findGraph } from './methods/find-graph';
import { firstOr } from './methods/first-or';
import { jsonSchema } from './methods/json-schema/json-schema';
import { loadRelated } from './methods/load-related';
import { massRemove, massSync } from './methods/mass-sync';
import { sync } from './methods/sync';
import { syncRelated } from './methods/sync-related';
import { Work } from './methods/unit-of-work/unit-of-work';

/**
 * A sync repository's methods for any entity, each with the entity as its first argument.
 *
 * @example
 * await dataSource.transaction((manager) => new EntitySyncer(manager).sync(Post, request.body));
 */
export class EntitySyncer {
  constructor(
    private readonly source: EntityManager | DataSource,
    private readonly defaults?: SyncDefaults,
  ) {
    checkOptions(defaults, DEFAULTS_RULES, 'The defaults');
  }

  /** Upserts a body of type `any` or `unknown`, typed as one graph. See {@link SyncMethods.sync}. */
  sync<
    Entity extends ObjectLiteral,
    Report extends boolean | 'full' = false,
    DryRun extends boolean = false,
    const Sent = never,
    Compared = never,
  >(
    target: EntityTarget<Entity>,
    payload: Body<Sent>,
    options?: Fixed<Entity, Options<Entity>> & Flags<Report, DryRun>,
  ): Promise<Mockable<Compared, Returned<Entity, Report, DryRun>>>;
  /** Upserts several graphs. See {@link SyncMethods.sync}. */
  sync<
    Entity extends ObjectLiteral,
    Report extends boolean | 'full' = false,
    DryRun extends boolean = false,
    const Sent = never,
    Compared = never,
  >(
    target: EntityTarget<Entity>,
    payload: Fixed<Entity, List<Entity, Sent>> | Infer<Sent>,
    options?: Fixed<Entity, Options<Entity>> & Flags<Report, DryRun>,
  ): Promise<Mockable<Compared, Returned<Entity[], Report, DryRun>>>;
  /** Upserts a graph. See {@link SyncMethods.sync}. */
  sync<
    Entity extends ObjectLiteral,
    Report extends boolean | 'full' = false,
    DryRun extends boolean = false,
    const Sent = never,
    Compared = never,
  >(
    target: EntityTarget<Entity>,
    payload: Fixed<Entity, One<Entity, Sent>> | Infer<Sent>,
    options?: Fixed<Entity, Options<Entity>> & Flags<Report, DryRun>,
  ): Promise<Mockable<Compared, Returned<Entity, Report, DryRun>>>;
  /** Upserts one graph or several. See {@link SyncMethods.sync}. */
  sync<
    Entity extends ObjectLiteral,
    Report extends boolean | 'full' = false,
    DryRun extends boolean = false,
    const Sent = never,
    Compared = never,
  >(
    target: EntityTarget<Entity>,
    payload: Fixed<Entity, OneOrList<Entity, Sent>> | Infer<Sent>,
    options?: Fixed<Entity, Options<Entity>> & Flags<Report, DryRun>,
  ): Promise<Mockable<Compared, Returned<Entity | Entity[], Report, DryRun>>>;
  sync(target: EntityTarget<ObjectLiteral>, payload: unknown, options?: unknown): Promise<unknown> {
    return sync(this.context(target), payload, options);
  }

  /** Syncs one relation of a stored parent. See {@link SyncMethods.syncRelated}. */
  syncRelated<
    Entity extends ObjectLiteral,
    Name extends RelationPath<Entity> = RelationPath<Entity>,
    Report extends boolean | 'full' = false,
    DryRun extends boolean = false,
    const Sent = never,
    const SentParent = never,
  >(
    target: EntityTarget<Entity>,
    parent: Parent<Entity, SentParent> | Untyped<SentParent>,
    relation: Name,
    value: RelatedValue<Entity, Name, Sent> | Untyped<Sent>,
    options?: Fixed<Name, RelatedOptions<Entity, Name>> & Flags<Report, DryRun>,
  ): Promise<Returned<RelatedResult<Entity, Name>, Report, DryRun>>;
  syncRelated(
    target: EntityTarget<ObjectLiteral>,
    parent: unknown,
    relation: string,
    value: unknown,
    options?: unknown,
  ): Promise<unknown> {
    return syncRelated(this.context(target), parent, relation, value, options);
  }

  /** Syncs a feed of any size. See {@link SyncMethods.massSync}. */
  massSync<Entity extends ObjectLiteral, Sent = Payload<Entity>>(
    target: EntityTarget<Entity>,
    rows: Fixed<Entity, Rows<Given<Entity, Sent>>> | UntypedRows<Sent>,
    options?: Fixed<Entity, MassSyncOptions<Entity, Sent>>,
  ): Promise<SyncCounts> {
    return massSync(this.context(target), rows, options);
  }

  /** Removes rows by key, with what they own. See {@link SyncMethods.massRemove}. */
  massRemove<Entity extends ObjectLiteral, Sent = Payload<Entity>>(
    target: EntityTarget<Entity>,
    rows: Fixed<Entity, Rows<Parent<Entity, Sent>>> | UntypedRows<Sent>,
    options?: Fixed<Entity, MassRemoveOptions<Entity, Sent>>,
  ): Promise<SyncCounts> {
    return massRemove(this.context(target), rows, options);
  }

  /** The row that matches, or an unsaved entity. See {@link SyncMethods.firstOrNew}. */
  firstOrNew<Entity extends ObjectLiteral, const Match = never, const Values = never>(
    target: EntityTarget<Entity>,
    match: Given<Entity, Match> | Untyped<Match>,
    values?: Given<Entity, Values> | Untyped<Values>,
    options?: Fixed<Entity, MatchOptions<Entity>>,
  ): Promise<Entity> {
    return firstOr(this.context(target), 'firstOrNew', match, values, options) as Promise<Entity>;
  }

  /** The row that matches, or a new one. See {@link SyncMethods.firstOrCreate}. */
  firstOrCreate<Entity extends ObjectLiteral, const Match = never, const Values = never>(
    target: EntityTarget<Entity>,
    match: Given<Entity, Match> | Untyped<Match>,
    values?: Given<Entity, Values> | Untyped<Values>,
    options?: Fixed<Entity, MatchOptions<Entity>>,
  ): Promise<Entity> {
    return firstOr(this.context(target), 'firstOrCreate', match, values, options) as Promise<Entity>;
  }

  /** The row that matches with the values, or a new one. See {@link SyncMethods.updateOrCreate}. */
  updateOrCreate<Entity extends ObjectLiteral, const Match = never, const Values = never>(
    target: EntityTarget<Entity>,
    match: Given<Entity, Match> | Untyped<Match>,
    values?: Given<Entity, Values> | Untyped<Values>,
    options?: Fixed<Entity, MatchOptions<Entity>>,
  ): Promise<Entity> {
    return firstOr(this.context(target), 'updateOrCreate', match, values, options) as Promise<Entity>;
  }

  /** Loads relations onto entities. See {@link SyncMethods.loadRelated}. */
  loadRelated<
    Entity extends ObjectLiteral,
    Loaded extends Entity | readonly Entity[] | null | undefined,
    const Sent = never,
  >(
    target: EntityTarget<Entity>,
    entities: Loaded,
    relations: Fixed<Entity, RelationsToLoad<Entity, Sent>> | Infer<Sent>,
  ): Promise<Loaded> {
    return loadRelated(this.context(target), entities, relations);
  }

  /** Reads one root by a key of type `any` or `unknown`. See {@link SyncMethods.findGraph}. */
  findGraph<Entity extends ObjectLiteral, const Key = never, Compared = never>(
    target: EntityTarget<Entity>,
    key: Body<Key>,
    options?: Fixed<Entity, SyncOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity | null>>;
  /** Reads the roots that are found, with their relations. See {@link SyncMethods.findGraph}. */
  findGraph<Entity extends ObjectLiteral, const Key = never, Compared = never>(
    target: EntityTarget<Entity>,
    keys: Fixed<Entity, Keys<Entity, Key>> | Infer<Key>,
    options?: Fixed<Entity, SyncOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity[]>>;
  /** Reads a root with its relations. See {@link SyncMethods.findGraph}. */
  findGraph<Entity extends ObjectLiteral, const Key = never, Compared = never>(
    target: EntityTarget<Entity>,
    key: Fixed<Entity, Parent<Entity, Key>> | Untyped<Key>,
    options?: Fixed<Entity, SyncOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity | null>>;
  /** Reads one root or several. See {@link SyncMethods.findGraph}. */
  findGraph<Entity extends ObjectLiteral, const Key = never, Compared = never>(
    target: EntityTarget<Entity>,
    keys: Fixed<Entity, Parent<Entity, Key> | Keys<Entity, Key>> | Untyped<Key>,
    options?: Fixed<Entity, SyncOptions<Entity>>,
  ): Promise<Mockable<Compared, Entity[] | Entity | null>>;
  findGraph(target: EntityTarget<ObjectLiteral>, keys: unknown, options?: unknown): Promise<unknown> {
    return findGraph(this.context(target), keys, options);
  }

  /** Describes what `sync` takes. See {@link SyncMethods.jsonSchema}. */
  jsonSchema<Entity extends ObjectLiteral>(
    target: EntityTarget<Entity>,
    options?: Fixed<Entity, SyncOptions<Entity>>,
  ): RowSchema {
    return jsonSchema(this.context(target), options);
  }

  /** Copies a root with what it owns. See {@link SyncMethods.clone}. */
  clone<
    Entity extends ObjectLiteral,
    Report extends boolean | 'full' = false,
    DryRun extends boolean = false,
    const Key = never,
    const Sent = never,
  >(
    target: EntityTarget<Entity>,
    key: Fixed<Entity, Parent<Entity, Key>> | Untyped<Key>,
    overrides?: Fixed<Entity, One<Entity, Sent>> | Untyped<Sent>,
    options?: Fixed<Entity, CloneOptions<Entity>> & Flags<Report, DryRun>,
  ): Promise<Returned<Entity, Report, DryRun>>;
  clone(target: EntityTarget<ObjectLiteral>, key: unknown, overrides?: unknown, options?: unknown): Promise<unknown> {
    return clone(this.context(target), key, overrides, options);
  }

  /** Collects payloads to write together. See {@link UnitOfWork}. */
  unitOfWork(): UnitOfWork {
    return new Work(() => managerOf(this.source), this.defaults);
  }

  private context(target: EntityTarget<ObjectLiteral>): Context {
    return { manager: managerOf(this.source), target, defaults: this.defaults };
  }
}
