import {
  type SyncError,
  type SyncIssue,
  type SyncMethods,
  type SyncOptions,
  type SyncReport,
  type SyncRepository,
  Syncable,
} from 'typeorm-syncable';
import { Link, Post, posts, syncer } from './entities';
import { typeOf } from './expect';

declare const body: unknown;
declare const post: Post;

export async function history(id: any, options: SyncOptions<Post>) {
  const base = await posts.findGraph(1);
  typeOf(await posts.sync(body, { base, onConflict: 'stored' })).is<Post>();
  typeOf(await posts.sync([post], { base: [{ id: 1, title: 'Old' }] })).is<Post[]>();
  typeOf(await posts.syncRelated(1, 'links', [], { base: [21, { id: 22 }] })).is<Link[]>();

  const { data, changes } = await posts.sync(body, { report: 'full' });
  typeOf(data).is<Post>();
  typeOf(changes[0].sent).is<string[]>();
  typeOf((await syncer.sync(Post, [post], { report: 'full', dryRun: true })).changes[0].sent).is<string[]>();
  typeOf(await posts.sync(body, options)).is<Post | SyncReport<Post>>();

  typeOf((await syncer.unitOfWork().flush({ report: 'full' }))[0].sent).is<string[]>();
  typeOf(await posts.clone(id)).is<Post>();
  typeOf(await posts.clone(post, body, { fields: ['title'] })).is<Post>();
  typeOf(await syncer.clone(Post, 1, { title: 'A copy' }, { dryRun: true })).is<SyncReport<Post>>();

  // @ts-expect-error a plain report has no rows
  void (await posts.sync(body, { report: true })).changes[0].before;
  // @ts-expect-error a misspelt property of a base
  await posts.sync({}, { base: { titel: 'Old' } });
  // @ts-expect-error no such side
  await posts.sync({}, { onConflict: 'mine' });
  // @ts-expect-error a feed has no base
  await posts.massSync([], { base: [] });
  // @ts-expect-error a misspelt override
  await posts.clone(1, { titel: 'A copy' });
}

export async function onePolicy(tenantId: number, id: any) {
  const form = {
    everywhere: { scope: { tenantId }, set: { updatedBy: 7 } },
    fields: ['title', 'links'],
    ignore: ['total', '__typename'],
    include: ['author', 'links.post'],
    setOnCreate: { author: 7, 'address.city': 'Porto' },
    input: 'form',
  } as const;

  typeOf(await posts.findGraph(1, form)).is<Post | null>();
  typeOf(await posts.findGraph(id, form)).is<Post | null>();
  typeOf(await posts.findGraph({ id: 1 })).is<Post | null>();
  typeOf(await posts.findGraph([1, '2'], form)).is<Post[]>();
  typeOf(await posts.findGraph(id as number | number[])).is<Post[] | Post | null>();
  typeOf(await syncer.findGraph(Post, id, form)).is<Post | null>();
  typeOf(await syncer.findGraph(Post, [1], form)).is<Post[]>();
  typeOf(await posts.sync(body, { ...form, include: 'all' })).is<Post>();
  typeOf(posts.jsonSchema(form).type).is<'object'>();
  typeOf(syncer.jsonSchema(Post, form).type).is<'object'>();
  await posts.massSync([], { ...form, everywhere: async () => form.everywhere });

  // @ts-expect-error a misspelt include
  await posts.sync({}, { include: ['lnks'] });
  // @ts-expect-error a misspelt include, one relation down
  await posts.findGraph(1, { include: ['links.pots'] });
  // @ts-expect-error a column is no include
  posts.jsonSchema({ include: 'title' });
  // @ts-expect-error a misspelt stamp
  await posts.sync({}, { set: { titel: 'Hello' } });
  // @ts-expect-error a stamp of the wrong type
  await posts.sync({}, { set: { views: 'many' } });
  // @ts-expect-error a rule that gives no answer
  await posts.sync({}, { authorize: () => {} });
  // @ts-expect-error everywhere has no fields
  await posts.sync({}, { everywhere: { fields: ['title'] } });
  // @ts-expect-error nothing is computed for a row that goes
  await posts.massRemove([], { compute: () => {} });
}

export async function callbacks() {
  await posts.sync(
    { title: 'Hello' },
    {
      compute: (entity) => typeOf(entity).is<Post>(),
      authorize: async ({ before, sent }) => {
        typeOf([before?.views, sent.length] as const).is<readonly [number | undefined, number]>();
        return true;
      },
      relations: { links: { compute: (link) => typeOf(link).is<Link>() } },
    },
  );
  await syncer.sync(Post, body, { compute: (entity) => typeOf(entity).is<Post>() });
  await posts.syncRelated(1, 'links', [], { compute: (link) => typeOf(link).is<Link>() });
  await posts.massSync([{ title: 'Hello' }], { compute: (entity) => typeOf(entity).is<Post>() });
  await syncer.unitOfWork().fill(Post, {}, { compute: (entity) => typeOf(entity).is<Post>() });
  Syncable<Post>({ include: ['links'], compute: (entity) => typeOf(entity).is<Post>() });

  const authorize: SyncOptions<Post>['authorize'] = ({ parent }) => parent?.before?.pinned !== true;
  await posts.sync(body, { authorize });
}

export function issues(error: SyncError) {
  const own: SyncIssue = { code: 'forbidden', path: '', message: 'No.' };
  typeOf([error.issues[0].rule, ...error.issues[0].fields]).is<string[]>();
  return [own, error.issues[0].params.max];
}

/** As Jest's and Vitest's mocks are typed: by the method's last overload. */
declare function mockOf<Method extends (...args: never[]) => unknown>(): (
  ...args: Parameters<Method>
) => ReturnType<Method>;

export const mocks: Partial<SyncRepository<Post>>[] = [
  { sync: async () => post, findGraph: async () => null },
  { sync: async () => [post], findGraph: async () => post },
  { sync: mockOf<SyncMethods<Post>['sync']>(), findGraph: mockOf<SyncMethods<Post>['findGraph']>() },
  { syncRelated: async () => post.links, loadRelated: async (loaded) => loaded, firstOrCreate: async () => post },
];
