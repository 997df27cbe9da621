import type { FindOptionsRelations, ObjectLiteral } from 'typeorm';
import type { SyncReport } from './changes';
import type { SyncOptions } from './options';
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
    payload: Payload<Entity> & { length?: Entity['length' & keyof Entity] },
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
