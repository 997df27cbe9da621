import {
  type DataSource,
  type DeepPartial,
  EntitySchema,
  type EntitySubscriberInterface,
  type EntityTarget,
  type FindOptionsRelations,
  type ObjectLiteral,
  Repository,
} from 'typeorm';
import {
  type BeforeSyncEvent,
  EntitySyncer,
  type GraphOptions,
  type Payload,
  syncExtension,
  type SyncRepository,
  syncRepository,
} from 'typeorm-syncable';
import { Post, syncer, Tag } from './entities';
import { typeOf } from './expect';

declare const source: DataSource;

declare class PostRepository extends Repository<Post> {
  drafts(): Post[];
}

export async function repositories(custom: PostRepository) {
  const plain = source.getRepository(Post);
  typeOf(await syncRepository<Post>(plain, { uniqueBy: 'title' }).sync({})).is<Post>();
  typeOf(await syncRepository(custom, { scope: { views: 1 }, uniqueBy: 'title' }).sync({})).is<Post>();
  typeOf(syncRepository(custom).drafts()).is<Post[]>();
  typeOf(syncRepository(plain.extend({ titles: () => ['Hello'] })).titles()).is<string[]>();
  typeOf(await syncRepository(source.getTreeRepository(Post)).findRoots()).is<Post[]>();
  typeOf(await source.manager.withRepository(syncRepository(plain)).sync({})).is<Post>();
  typeOf(await plain.extend(syncExtension<Post>({ uniqueBy: 'title' })).sync({})).is<Post>();
  await plain.extend(syncExtension({ scope: { views: 1 }, uniqueBy: 'title' })).sync({ id: 1, links: [] });
  await new EntitySyncer(source.manager, { scope: { tenantId: 7 }, uuid: 'v7' }).sync(Post, {});

  // @ts-expect-error a misspelt default
  syncRepository(plain, { uniqueBy: 'titel' });
  // @ts-expect-error another entity's repository
  syncRepository<Tag>(plain);
}

type Project = { id: number; tags: Tag[] };

export async function entitiesWithoutClasses(project: Project, relations: FindOptionsRelations<Project>) {
  const schema = new EntitySchema<Project>({ name: 'Project', columns: {} });
  typeOf((await syncer.sync(schema, { tags: [1] }, { relations: { tags: true } })).tags).is<Tag[]>();
  typeOf(await syncRepository(source.getRepository(schema)).syncRelated(1, 'tags', [1])).is<Tag[]>();
  typeOf(await syncer.sync('Project', [{ id: 1 }], { scope: { a: 1 }, uniqueBy: 'b' })).is<ObjectLiteral[]>();
  typeOf(await syncer.loadRelated(schema, project, relations)).is<Project>();
  await syncer.sync('Project', new Post(), { relations: { tags: { uniqueBy: 'name' } } });
  await syncer.syncRelated('Project', 1, 'tags', [1], { uniqueBy: 'name' });
  await syncRepository(source.getRepository<any>('Project')).syncRelated(1, 'tags', [1], { uniqueBy: 'name' });

  // @ts-expect-error a misspelt name
  await syncer.sync(schema, { id: 1, tgas: [] });
}

export class Service<Entity extends { id: number }> {
  private readonly rows: SyncRepository<Entity>;

  constructor(private readonly target: EntityTarget<Entity>) {
    this.rows = syncRepository(source.getRepository(target));
  }

  async save(entity: Entity, partial: DeepPartial<Entity>, payload: Payload<Entity>, options: GraphOptions<Entity>) {
    const saved: Entity[] = [
      await this.rows.sync(entity, { uniqueBy: 'id' }),
      await this.rows.sync(partial),
      await this.rows.sync(payload, options),
      await this.rows.updateOrCreate(partial, payload),
      await syncer.sync(this.target, payload, options),
      ...(await this.rows.sync([entity, payload])),
    ];
    return this.rows.massSync(saved, options);
  }
}

export class Pins implements EntitySubscriberInterface<Post> {
  beforeSync(event: BeforeSyncEvent<Post>) {
    for (const change of event.changes) if (change.entity.pinned) event.skip(change);
  }
}

export const audit: EntitySubscriberInterface<Post> = {
  afterSync: ({ changes }) => typeOf(changes[0].entity).is<Post>(),
};
source.subscribers.push(audit, new Pins(), { beforeSync: (event) => event.skip(event.changes[0]) });
