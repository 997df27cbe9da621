import type { DeepPartial } from 'typeorm';
import type { ListOperations, Payload } from 'typeorm-syncable';
import { CardPayment, comments, Link, Post, posts, Priority, Status, syncer, Tag, users, Video } from './entities';

export async function columns() {
  await posts.sync({ title: 'Hello', views: 1, pinned: true, publishedAt: new Date(), bytes: 1n, slug: 'hello' });
  await posts.sync({ views: ' 42 ', price: 12.5, bytes: '9', pinned: 'FALSE', publishedAt: '2024-03-04' });
  await posts.sync({ views: '', pinned: 'on', title: null, price: undefined, summary: 'Sent back' });
  await posts.sync({ status: Status.Live, priority: Priority.High, format: 'text', thumbnail: Buffer.from('') });
  await posts.sync({ status: 'live', priority: 1, keywords: ['a'], address: { city: 'Oslo', contact: 7 } });
  await posts.sync({ settings: { theme: 'dark', grid: [[1]] }, counters: { a: 1 }, document: { a: [{ b: null }] } });
  await posts.sync({ extra: [{ anything: true }], document: [1, 'a', [true]] });

  // @ts-expect-error a misspelt name
  await posts.sync({ id: 1, titel: 'Hello' });
  // @ts-expect-error a misspelt name in a list of roots
  await posts.sync([{ id: 1, titel: 'Hello' }]);
  // @ts-expect-error a misspelt name in an embedded object
  await posts.sync({ address: { zip: 1, cty: 'Oslo' } });
  // @ts-expect-error a misspelt name, with the entity as an argument
  await syncer.sync(Post, { id: 1, titel: 'Hello' });
  // @ts-expect-error no number
  await posts.sync({ views: 'many' });
  // @ts-expect-error no number, with the entity as an argument
  await syncer.sync(Post, { views: 'many' });
  // @ts-expect-error no boolean
  await posts.sync({ pinned: 'perhaps' });
  // @ts-expect-error no text
  await posts.sync({ title: true });
  // @ts-expect-error SQL is no value
  await posts.sync({ title: () => 'now()' });
  // @ts-expect-error not in the enum
  await posts.sync({ status: 'gone' });
  // @ts-expect-error not in the union
  await posts.sync({ format: 'audio' });
  // @ts-expect-error not in the JSON column's type
  await posts.sync({ settings: { theme: 'blue' } });
  // @ts-expect-error another entity's instance
  await posts.sync(new Video());
}

export async function textThatOnlyTheRunTimeCanJudge(text: string) {
  await posts.sync({ id: text, pinned: text, status: text, links: [{ id: text }, { url: '/a', clicks: 1 }] });
  await posts.sync([{ id: text, links: { update: [{ id: text }] }, author: { id: text } }]);
  await posts.syncRelated({ id: text }, 'links', [{ id: text }]);
  await posts.updateOrCreate({ id: text }, { views: text });
  await syncer.sync(Post, { id: text, links: [{ id: text }] });
  await syncer.syncRelated(Post, text, 'links', [{ id: text }]);
  const widened = { format: 'text', links: [{ url: '/a' }] };
  await posts.sync(widened);

  // @ts-expect-error text excuses no misspelt name beside it
  await posts.sync({ id: text, titel: text });
  // @ts-expect-error nor a wrong value
  await posts.sync({ id: text, views: 'many' });
  // @ts-expect-error text is no list
  await posts.sync({ links: text });
}

export async function relations(link: Link, partial: DeepPartial<Link>[], edits: ListOperations<Tag>) {
  await posts.sync({ author: 7, tags: [1, '2', { id: 3 }], links: [link, { url: '/a' }] });
  await posts.sync({ author: null, tags: edits, links: partial });
  await posts.sync({ tags: { attach: [3], detach: [{ id: 1 }] }, links: [] });
  await posts.sync({ author: { manager: { posts: [{ links: [{ post: { title: 'Round' } }] }] } } });
  await users.sync({ posts: [{ title: 'Lazy' }], team: 1 });
  await users.sync({ posts: Promise.resolve([{ title: 'Lazy' }]), team: Promise.resolve(null) });
  await posts.sync({ topics: [{ id: 1, pivot: { weight: 2 } }], tags: [{ id: 1, pivot: { weight: 2 } }] });
  await comments.sync([{ owner: { type: 'Post', id: 1 } }, { owner: { type: 'Video', id: 'a' } }]);
  await comments.sync({ owner: new Video() });

  // @ts-expect-error a misspelt name, round a cycle
  await posts.sync({ links: [{ post: { author: { id: 1, emial: 'a' } } }] });
  // @ts-expect-error a misspelt name in a lazy relation
  await users.sync({ posts: [{ id: 1, titel: 'Lazy' }] });
  // @ts-expect-error a wrong value in a list
  await posts.sync({ links: [{ clicks: 'many' }] });
  // @ts-expect-error a misspelt operation
  await posts.sync({ tags: { add: [1], atach: [3] } });
  // @ts-expect-error a misspelt pivot column
  await posts.sync({ topics: [{ id: 1, pivot: { wieght: 2 } }] });
  // @ts-expect-error a list for a to-one
  await posts.sync({ author: [7] });
  // @ts-expect-error a key for a to-many
  await posts.sync({ links: 7 });
}

export async function subclasses(card: Payload<CardPayment>) {
  await posts.sync({ payments: [new CardPayment(), card, { type: 'card', amount: 1, last4: '4242' }] });
  await syncer.sync(CardPayment, { amount: 1, last4: '4242' });

  // @ts-expect-error a subclass's column on a row that names no subclass
  await posts.sync({ payments: [{ amount: 1, last4: '4242' }] });
  // @ts-expect-error the parent's columns are still checked
  await posts.sync({ payments: [{ type: 'card', amount: true }] });
}

class LinkDto {
  id?: number;
  url: string;
}

class PostDto implements Payload<Post> {
  readonly title: string;
  publishedAt?: string;
  links?: readonly LinkDto[];
  tags: number[];
  captcha: string;
}

export async function bodies(dto: PostDto, post: Post, form: Record<string, string>, json: Record<string, unknown>) {
  await posts.sync(dto);
  await posts.sync({ ...dto, id: 1 });
  await posts.sync({ ...post, title: 'Edited' });
  await posts.sync(form);
  await posts.sync(json);
  await posts.sync(dto as object);
  await posts.sync(post as Partial<Post>);
  await posts.sync(post as DeepPartial<Post>);
  await posts.sync({ id: 1, tags: [1, 2], links: [{ url: '/a' }] } as const);
  await posts.sync(dto.tags.map((id) => ({ id, format: 'text' })));
}
