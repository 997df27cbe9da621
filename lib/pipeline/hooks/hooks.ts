import type { EntitySubscriberInterface, QueryRunner } from 'typeorm';
import type { BeforeSyncEvent } from '../../api/changes';
import { type CallOptions, type Hook, HOOKS } from '../../api/options';
import type { Entity } from '../../metadata/entity';
import { getOrAdd } from '../../util/collections';
import { extendsClass, type Properties } from '../../util/objects';
import { afterLoadListenersOf, listenersOf } from '../../util/typeorm-internals';

export type Subscriber = EntitySubscriberInterface &
  Partial<Record<'beforeSync' | 'afterSync', (event: BeforeSyncEvent) => unknown>>;

export function subscribersOf({ schema, metadata }: Entity): Subscriber[] {
  return schema.dataSource.subscribers.filter((subscriber) => {
    const target = subscriber.listenTo?.();
    return !target || target === Object || extendsClass(metadata.target, target);
  });
}

const hasLoadListeners = (entity: Entity): boolean =>
  listenersOf(entity.metadata, 'afterLoad').length > 0 || subscribersOf(entity).some(({ afterLoad }) => afterLoad);

/** Which of the hooks that a call allows are listened to, for each entity. */
export class Hooks {
  readonly allowed: readonly Hook[];
  private readonly byEntity = new Map<Entity, Set<Hook>>();
  private readonly withLoadHooks = new Map<Entity, boolean>();

  constructor({ listeners = true }: CallOptions) {
    this.allowed = listeners === true ? HOOKS : listeners || [];
  }

  of(entity: Entity): Set<Hook> {
    return getOrAdd(this.byEntity, entity, this.find);
  }

  /** Whether `find()` would run a hook on the entity, whatever this call allows. */
  hasLoadHooks(entity: Entity): boolean {
    return getOrAdd(this.withLoadHooks, entity, hasLoadListeners);
  }

  /** After-load hooks run only in a call that does not list its `listeners`. */
  watchesLoads(entity: Entity): boolean {
    return this.allowed === HOOKS && this.hasLoadHooks(entity);
  }

  private readonly find = (entity: Entity): Set<Hook> => {
    const subscribers = subscribersOf(entity);
    const isHeard = (hook: Hook): unknown =>
      listenersOf(entity.metadata, hook).length || subscribers.some((subscriber) => subscriber[hook]);
    return new Set(this.allowed.filter(isHeard));
  };
}

/** An instance's own load hooks, each still to be called. TypeORM's broadcaster would also call those of its relations. */
export function loadHooksOf(runner: QueryRunner, entity: Entity, instance: Properties): (() => unknown)[] {
  const {
    metadata,
    schema: { dataSource },
  } = entity;
  const event = { dataSource, connection: dataSource, queryRunner: runner, manager: runner.manager, metadata };
  return [
    ...afterLoadListenersOf(metadata, instance),
    ...subscribersOf(entity).map(
      (subscriber) => () => subscriber.afterLoad?.(instance, { ...event, entity: instance }),
    ),
  ];
}
