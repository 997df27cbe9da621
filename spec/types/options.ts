import { In } from 'typeorm';
import { type GraphOptions, Syncable } from 'typeorm-syncable';
import { comments, Post, posts, syncer, Tag, users } from './entities';

export async function names() {
  await posts.sync({}, { uniqueBy: ['title', 'author'], orUniqueBy: ['slug', ['address.city', 'views']] });
  await posts.sync({}, { fields: ['title', 'links'], updateOnly: 'title', scope: { author: { id: In([1]) } } });
  await posts.sync({}, { relations: { author: false, title: false, tags: true, 'address.contact': true } });
  await users.sync({}, { relations: { posts: { relations: { links: { uniqueBy: 'url' } } } } });
  await comments.sync({}, { relations: { owner: { uniqueBy: 'code' } } });

  // @ts-expect-error a misspelt key
  await posts.sync({}, { uniqueBy: 'titel' });
  // @ts-expect-error a misspelt key, with the entity as an argument
  await syncer.sync(Post, {}, { uniqueBy: 'titel' });
  // @ts-expect-error a misspelt path
  await posts.sync({}, { uniqueBy: 'address.cty' });
  // @ts-expect-error a misspelt field
  await posts.sync({}, { fields: ['title', 'lnks'] });
  // @ts-expect-error a misspelt relation
  await posts.sync({}, { relations: { lnks: true } });
  // @ts-expect-error a column has no policy
  await posts.sync({}, { relations: { title: true } });
  // @ts-expect-error a misspelt key, two relations down
  await users.sync({}, { relations: { posts: { relations: { links: { uniqueBy: 'ulr' } } } } });
  // @ts-expect-error a misspelt scope
  await posts.sync({}, { scope: { titel: 'Hello' } });
  // @ts-expect-error a misspelt option
  await posts.sync({}, { report: true, uniqeBy: 'title' });
  // @ts-expect-error no such strategy
  await posts.sync({}, { strategy: 'merge' });
  // @ts-expect-error the match is the key
  await posts.firstOrCreate({}, {}, { uniqueBy: 'title' });
}

export async function keptInVariables(policy: GraphOptions<Post>) {
  const frozen = { strategy: 'add', uniqueBy: ['title', 'views'], relations: { tags: true } } as const;
  const widened = { report: true, retries: 5 };
  await posts.sync({}, frozen);
  await posts.sync({}, widened);
  await posts.sync({}, { ...policy, dryRun: true });
  await posts.massSync([], policy);
  await syncer.sync(Post, {}, policy);
}

export const decorators = [
  Syncable(),
  Syncable({ scope: { archived: false }, uniqueBy: 'name' }),
  Syncable<Tag>({ uniqueBy: 'name' }),
  // @ts-expect-error a misspelt key
  Syncable<Tag>({ uniqueBy: 'nmae' }),
  // @ts-expect-error an option of calls
  Syncable({ report: true }),
];
