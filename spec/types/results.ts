import type { Change, Payload, SyncOptions, SyncReport } from 'typeorm-syncable';
import { comments, Link, Post, posts, syncer, Tag, User, users, Video, videos } from './entities';
import { typeOf } from './expect';

export async function oneOrMany(body: any, unchecked: unknown, either: Payload<Post> | Payload<Post>[]) {
  typeOf(await posts.sync({})).is<Post>();
  typeOf(await posts.sync(new Post())).is<Post>();
  typeOf(await posts.sync(body)).is<Post>();
  typeOf(await posts.sync(body, body)).is<Post>();
  typeOf(await posts.sync(unchecked)).is<Post>();
  typeOf(await posts.sync([])).is<Post[]>();
  typeOf(await posts.sync([new Post()])).is<Post[]>();
  typeOf(await posts.sync(body as any[])).is<Post[]>();
  typeOf(await posts.sync(body as unknown[])).is<Post[]>();
  typeOf(await posts.sync(either)).is<Post | Post[]>();
  typeOf(await videos.sync([{ code: body.code }])).is<Video[]>();
  typeOf(await posts.sync([{ id: body.id }])).is<Post[]>();
  typeOf(await videos.sync({ length: 90 })).is<Video>();
  typeOf(await videos.sync([{ length: 90 }])).is<Video[]>();
  typeOf(await syncer.sync(Post, body)).is<Post>();
  typeOf(await syncer.sync(Post, unchecked)).is<Post>();
  typeOf(await syncer.sync(Post, [{ id: 1 }])).is<Post[]>();
  typeOf(await syncer.sync<Post>('Post', body)).is<Post>();
  typeOf(await syncer.sync<Post>('Post', [{ id: 1 }])).is<Post[]>();
}

export async function reports(body: any, flag: boolean, options: SyncOptions<Post>) {
  typeOf(await posts.sync(body, { report: true })).is<SyncReport<Post>>();
  typeOf(await posts.sync([{}], { dryRun: true })).is<SyncReport<Post[]>>();
  typeOf(await posts.sync({}, { report: true, dryRun: flag })).is<SyncReport<Post>>();
  typeOf(await posts.sync({}, { report: false })).is<Post>();
  typeOf(await posts.sync({}, { report: flag })).is<Post | SyncReport<Post>>();
  typeOf(await posts.sync({}, options)).is<Post | SyncReport<Post>>();
  typeOf(await syncer.sync(Post, {}, { report: true, uniqueBy: 'title' })).is<SyncReport<Post>>();
  typeOf(await posts.syncRelated(1, 'links', [], { report: true })).is<SyncReport<Link[]>>();
}

export async function relations(post: Post, body: any, unchecked: unknown) {
  typeOf(await posts.syncRelated(post, 'links', [{ id: 21, url: '/a' }])).is<Link[]>();
  typeOf(await posts.syncRelated(1, 'tags', { attach: [1] }, { uniqueBy: 'name' })).is<Tag[]>();
  typeOf(await posts.syncRelated(body, 'links', body)).is<Link[]>();
  typeOf(await posts.syncRelated(1, 'links', unchecked)).is<Link[]>();
  typeOf(await posts.syncRelated(1, 'author', null)).is<User | null>();
  typeOf(await posts.syncRelated(1, 'address.contact', 7)).is<User | null>();
  typeOf(await users.syncRelated(1, 'posts', [1])).is<Post[]>();
  typeOf(await comments.syncRelated(1, 'owner', { type: 'Post', id: 1 })).is<Post | Video | null>();
  typeOf(await syncer.syncRelated(Post, 1, 'links', [{ url: '/a' }], { uniqueBy: 'url' })).is<Link[]>();

  // @ts-expect-error a misspelt relation
  await posts.syncRelated(1, 'lnks', []);
  // @ts-expect-error a column
  await posts.syncRelated(1, 'title', 'Hello');
  // @ts-expect-error a misspelt name in a row
  await posts.syncRelated(1, 'links', [{ id: 1, ulr: '/a' }]);
  // @ts-expect-error the policy is the relation's
  await posts.syncRelated(1, 'links', [], { uniqueBy: 'title' });
}

export async function helpers(post: Post, names: string[]) {
  typeOf(await posts.firstOrNew({ title: 'Hello' })).is<Post>();
  typeOf(await syncer.firstOrCreate(Post, { title: 'Hello' }, { links: [{ url: '/a' }] })).is<Post>();
  typeOf(await posts.loadRelated(post, 'topics')).is<Post>();
  typeOf(await posts.loadRelated([post], ['comments.owner', 'author.manager.posts'])).is<Post[]>();
  typeOf(await posts.loadRelated(await posts.findOneBy({ id: 1 }), names)).is<Post | null>();
  typeOf(await syncer.loadRelated(Post, post, { comments: { owner: true } })).is<Post>();
  const work = syncer.unitOfWork();
  typeOf(await work.fill(Post, JSON.parse('{}'))).is<Post>();
  typeOf(await work.fill(Tag, [{ name: 'red' }], { uniqueBy: 'name' })).is<Tag[]>();
  typeOf(await work.flush()).is<Change[]>();

  // @ts-expect-error a misspelt name in the match
  await posts.firstOrCreate({ id: 1, titel: 'Hello' });
  // @ts-expect-error a misspelt relation
  await posts.loadRelated(post, ['coments']);
  // @ts-expect-error a misspelt relation below another
  await posts.loadRelated(post, 'comments.ownr');
  // @ts-expect-error a misspelt name in a fill
  await work.fill(Tag, { id: 1, nmae: 'red' });
}
