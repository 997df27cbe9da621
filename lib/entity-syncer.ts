import type { DataSource, EntityManager, EntityTarget, ObjectLiteral } from 'typeorm';
import { checkOptions, DEFAULTS_RULES } from './api/check-options';
import type { Parent, RelatedResult, RelationsToLoad, Reporting, Returned, ValueAt } from './api/methods';
import type { SyncDefaults } from './api/options';
import type { Payload, PayloadValue, Related, RelationPath } from './api/payload';
import type { Context } from './methods/call';
import { loadRelated } from './methods/load-related';
import { sync } from './methods/sync';
import { syncRelated } from './methods/sync-related';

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
    payload: NoInfer<Payload<Entity> & { length?: Entity['length' & keyof Entity] }>,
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

  /** Loads relations onto entities. See {@link SyncMethods.loadRelated}. */
  loadRelated<Entity extends ObjectLiteral, Given extends Entity | readonly Entity[] | null>(
    target: EntityTarget<Entity>,
    entities: Given,
    relations: RelationsToLoad<NoInfer<Entity>>,
  ): Promise<Given> {
    return loadRelated(this.context(target), entities, relations);
  }

  /** A data source's manager is read at each call, since transaction libraries replace it as they go. */
  private get manager(): EntityManager {
    return 'manager' in this.source ? this.source.manager : this.source;
  }

  private context(target: EntityTarget<ObjectLiteral>): Context {
    return { manager: this.manager, target, defaults: this.defaults };
  }
}
