import type { Readable } from 'node:stream';
import type { ReadableStream } from 'node:stream/web';
import type { MassSyncOptions, SyncCounts } from 'typeorm-syncable';
import { Post, posts, syncer } from './entities';
import { typeOf } from './expect';

type Line = Record<'title' | 'views' | 'pinned' | 'status', string>;

export async function sources(stream: Readable, web: ReadableStream<Line>, body: any, options: MassSyncOptions<Post>) {
  typeOf(await posts.massSync(stream, { dryRun: true })).is<SyncCounts>();
  await posts.massSync(web, options);
  await posts.massSync(body, { uniqueBy: 'title' });
  await posts.massSync(body as Record<string, string>[]);
  await posts.massSync(body as AsyncIterable<unknown>);
  await posts.massSync(new Set([new Post()]));
  await posts.massSync([{ format: 'text' }, { views: 1, links: [{ url: '/a' }] }]);
  await syncer.massSync(Post, web, options);
  await syncer.massSync(Post, stream);
  await posts.massRemove([1, '2', { title: 'Hello' }], { uniqueBy: 'title' });
  await syncer.massRemove(Post, web);

  await posts.massSync(web, { preserve: ['id'], relations: { links: { preserve: 'id', maxRemoved: '10%' } } });
  // @ts-expect-error a misspelt property to preserve
  await posts.massSync(web, { preserve: 'di' });

  // @ts-expect-error a misspelt name
  await posts.massSync([{ id: 1, titel: 'Hello' }]);
  // @ts-expect-error a wrong value
  await posts.massSync([{ views: 'many' }]);
  // @ts-expect-error rows of a wrong type
  await posts.massSync(body as AsyncIterable<{ title: boolean }>);
  // @ts-expect-error one row is no feed
  await posts.massSync({ title: 'Hello' });
  // @ts-expect-error a feed is counted, not reported
  await posts.massSync([], { report: true });
  // @ts-expect-error a removal has no strategy
  await posts.massRemove([], { strategy: 'add' });
}

export async function rejectedRows(lines: AsyncGenerator<Line>, stream: Readable) {
  await posts.massSync(lines, { onReject: (_, row) => typeOf(row).is<Line>() });
  await syncer.massSync(Post, lines, { onReject: (_, row) => typeOf(row).is<Line>() });
  await posts.massSync(stream, { onReject: (_, row: Line) => row.title, onProgress: ({ processed }) => processed });
}

export async function updateRules(stream: Readable) {
  await posts.massSync(stream, {
    combine: { views: (stored, sent) => stored + sent, 'address.zip': (stored: number, sent: number) => stored + sent },
    update: async (stored, sent) => sent.views > stored.views,
    onDuplicate: 'last',
    maxRejected: '1%',
    onReject: (error) => typeOf(error.index).is<number>(),
    onChange: ({ after }) => typeOf(after?.title).is<string | undefined>(),
  });

  // @ts-expect-error a misspelt property to combine
  await posts.massSync(stream, { combine: { veiws: () => 1 } });
  // @ts-expect-error an outcome of the wrong type
  await posts.massSync(stream, { combine: { views: (stored) => `${stored}` } });
  // @ts-expect-error a removal takes no values
  await posts.massRemove(stream, { onDuplicate: 'last' });
}
