import type { EntityManager, EntityTarget, ObjectLiteral, QueryRunner, Repository } from 'typeorm';
import { checkOptions, DEFAULTS_RULES } from './api/check-options';
import type { Fixed } from './api/inference';
import type { SyncMethods } from './api/methods';
import type { SyncDefaults } from './api/options';
import { EntitySyncer } from './entity-syncer';

const METHODS = [
  'sync',
  'syncRelated',
  'massSync',
  'massRemove',
  'firstOrNew',
  'firstOrCreate',
  'updateOrCreate',
  'loadRelated',
  'findGraph',
  'jsonSchema',
  'clone',
] as const satisfies (keyof SyncMethods<ObjectLiteral>)[];

/** Names that an application's repository may well have for methods of its own. */
const COMMON_NAMES = ['findGraph', 'jsonSchema', 'clone'];

/**
 * A repository with the sync methods.
 *
 * @example
 * constructor(private readonly posts: SyncRepository<Post>) {}
 */
export type SyncRepository<Entity extends ObjectLiteral> = Repository<Entity> & SyncMethods<Entity>;

/**
 * The sync methods, as an object for `repository.extend()`.
 *
 * @example
 * const posts = dataSource.getRepository(Post).extend(syncExtension<Post>());
 */
export function syncExtension<Entity extends ObjectLiteral>(
  defaults?: Fixed<Entity, SyncDefaults<Entity>>,
): SyncMethods<Entity> {
  checkOptions(defaults, DEFAULTS_RULES, 'The defaults');
  const methods = METHODS.map((name) => [
    name,
    function (this: Repository<Entity>, ...args: unknown[]): unknown {
      const syncer = new EntitySyncer(this.manager, defaults as SyncDefaults);
      return (syncer[name] as (...all: unknown[]) => unknown).call(syncer, this.target, ...args);
    },
  ]);
  return Object.fromEntries(methods) as SyncMethods<Entity>;
}

/**
 * A copy of the repository with the sync methods added. It keeps the repository's own methods, and works with
 * `manager.withRepository()`.
 *
 * @example
 * const posts = syncRepository(dataSource.getRepository(Post));
 * const post = await posts.sync(request.body);
 */
export function syncRepository<Entity extends ObjectLiteral, Base extends Repository<Entity> = Repository<Entity>>(
  repository: Base & Repository<Entity>,
  defaults?: Fixed<Entity, SyncDefaults<Entity>>,
): Base & SyncMethods<Entity> {
  const own = Object.getOwnPropertyDescriptors(repository);
  // `extend` and `withRepository` call the constructor with TypeORM's arguments, which a subclass's own may not take.
  function Synced(this: object, target: EntityTarget<Entity>, manager: EntityManager, queryRunner?: QueryRunner): void {
    Object.assign(Object.defineProperties(this, own), { target, manager, queryRunner });
  }
  Synced.prototype = Object.create(Object.getPrototypeOf(repository), { constructor: { value: Synced } });
  for (const [name, value] of Object.entries(syncExtension<Entity>(defaults))) {
    // An application's own method of such a name is not one of ours, and its callers go on using it.
    if (COMMON_NAMES.includes(name) && name in repository && !('sync' in repository)) continue;
    Object.defineProperty(Synced.prototype, name, { value, writable: true, configurable: true });
  }
  return Object.create(Synced.prototype, own) as Base & SyncMethods<Entity>;
}
