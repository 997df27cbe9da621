import type { DataSource, EntityManager, EntityTarget, ObjectLiteral } from 'typeorm';
import type { SyncCounts } from './api/changes';
import { checkOptions, DEFAULTS_RULES } from './api/check-options';
import type {
  MassRemoveOptions,
  MatchOptions,
  One,
  Rows,
  UnitOfWork,
  Parent,
  RelatedResult,
  RelationsToLoad,
  Reporting,
  Returned,
  ValueAt,
} from './api/methods';
import type { MassSyncOptions, SyncDefaults } from './api/options';
import type { Payload, PayloadValue, Related, RelationPath } from './api/payload';
import type { Context } from './methods/call';
import { firstOr } from './methods/first-or';
import { loadRelated } from './methods/load-related';
import { massRemove, massSync } from './methods/mass-sync';
import { sync } from './methods/sync';
import { syncRelated } from './methods/sync-related';
import { managerOf } from './transaction/with-session';
import { Work } from './unit-of-work/unit-of-work';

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

  /** Upserts a graph, or an array of graphs. See {@link SyncMethods.sync}. */
  sync<Entity extends ObjectLiteral, Report extends boolean = false, DryRun extends boolean = false>(
    target: EntityTarget<Entity>,
    payload: NoInfer<One<Entity>>,
    options?: Reporting<NoInfer<Entity>, Report, DryRun>,
  ): Promise<Returned<Entity, Report, DryRun>>;
  sync<Entity extends ObjectLiteral, Report extends boolean = false, DryRun extends boolean = false>(
    target: EntityTarget<Entity>,
    payload: readonly Payload<NoInfer<Entity>>[],
    options?: Reporting<NoInfer<Entity>, Report, DryRun>,
  ): Promise<Returned<Entity[], Report, DryRun>>;
  sync(target: EntityTarget<ObjectLiteral>, payload: unknown, options?: unknown): Promise<unknown> {
    return sync(this.context(target), payload, options);
  }

  /** Syncs one relation of a stored parent. See {@link SyncMethods.syncRelated}. */
  syncRelated<
    Entity extends ObjectLiteral,
    Name extends RelationPath<Entity>,
    Report extends boolean = false,
    DryRun extends boolean = false,
  >(
    target: EntityTarget<Entity>,
    parent: Parent<NoInfer<Entity>>,
    relation: Name,
    value: NoInfer<PayloadValue<ValueAt<Entity, Name>>> | null,
    options?: Reporting<NoInfer<Related<ValueAt<Entity, Name>>>, Report, DryRun>,
  ): Promise<Returned<RelatedResult<ValueAt<Entity, Name>>, Report, DryRun>>;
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
  massSync<Entity extends ObjectLiteral, Row extends Payload<NoInfer<Entity>>>(
    target: EntityTarget<Entity>,
    rows: Rows<Row>,
    options?: MassSyncOptions<NoInfer<Entity>, Row>,
  ): Promise<SyncCounts> {
    return massSync(this.context(target), rows, options);
  }

  /** Removes rows by key, with what they own. See {@link SyncMethods.massRemove}. */
  massRemove<Entity extends ObjectLiteral, Row extends Parent<NoInfer<Entity>>>(
    target: EntityTarget<Entity>,
    rows: Rows<Row>,
    options?: MassRemoveOptions<NoInfer<Entity>, Row>,
  ): Promise<SyncCounts> {
    return massRemove(this.context(target), rows, options);
  }

  /** The row that matches, or an unsaved entity. See {@link SyncMethods.firstOrNew}. */
  firstOrNew<Entity extends ObjectLiteral>(
    target: EntityTarget<Entity>,
    match: Payload<NoInfer<Entity>>,
    values?: Payload<NoInfer<Entity>>,
    options?: MatchOptions<NoInfer<Entity>>,
  ): Promise<Entity> {
    return firstOr(this.context(target), 'firstOrNew', match, values, options) as Promise<Entity>;
  }

  /** The row that matches, or a new one. See {@link SyncMethods.firstOrCreate}. */
  firstOrCreate<Entity extends ObjectLiteral>(
    target: EntityTarget<Entity>,
    match: Payload<NoInfer<Entity>>,
    values?: Payload<NoInfer<Entity>>,
    options?: MatchOptions<NoInfer<Entity>>,
  ): Promise<Entity> {
    return firstOr(this.context(target), 'firstOrCreate', match, values, options) as Promise<Entity>;
  }

  /** The row that matches with the values, or a new one. See {@link SyncMethods.updateOrCreate}. */
  updateOrCreate<Entity extends ObjectLiteral>(
    target: EntityTarget<Entity>,
    match: Payload<NoInfer<Entity>>,
    values?: Payload<NoInfer<Entity>>,
    options?: MatchOptions<NoInfer<Entity>>,
  ): Promise<Entity> {
    return firstOr(this.context(target), 'updateOrCreate', match, values, options) as Promise<Entity>;
  }

  /** Loads relations onto entities. See {@link SyncMethods.loadRelated}. */
  loadRelated<Entity extends ObjectLiteral, Given extends Entity | readonly Entity[] | null>(
    target: EntityTarget<Entity>,
    entities: Given,
    relations: RelationsToLoad<NoInfer<Entity>>,
  ): Promise<Given> {
    return loadRelated(this.context(target), entities, relations);
  }

  /** Collects payloads to write together. See {@link UnitOfWork}. */
  unitOfWork(): UnitOfWork {
    return new Work(() => managerOf(this.source), this.defaults);
  }

  private context(target: EntityTarget<ObjectLiteral>): Context {
    return { manager: managerOf(this.source), target, defaults: this.defaults };
  }
}
