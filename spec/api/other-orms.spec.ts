// What docs/laravel-and-objection.md offers in place of each call or option of another ORM.
import {
  Column,
  Entity,
  In,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
  UpdateDateColumn,
} from 'typeorm';
import { MorphTo, Syncable, Through } from 'typeorm-syncable';
import { blog, Comment, Post, seedBlog, User } from '../../fixtures/blog';
import { faults, refusal, useDatabase } from '../../fixtures/harness';
import { Price } from '../bulk/catalog';

@Entity()
class Ingredient {
  @PrimaryColumn() id: number;
}

@Entity()
class Recipe {
  @PrimaryColumn() id: number;
  @UpdateDateColumn() updatedAt: Date;
  @OneToMany(() => Measure, (measure) => measure.recipe) measures: Measure[];

  @Syncable()
  @Through('measures.ingredient')
  ingredients: (Ingredient & { pivot: Measure })[];

  @Syncable({ touch: true })
  @OneToMany(() => Step, (step) => step.recipe)
  steps: Step[];
}

@Entity()
class Measure {
  @PrimaryColumn() recipeId: number;
  @PrimaryColumn() ingredientId: number;
  @Column() grams: number;
  @ManyToOne(() => Recipe, (recipe) => recipe.measures) recipe: Relation<Recipe>;
  @ManyToOne(() => Ingredient) ingredient: Relation<Ingredient>;
}

@Entity()
class Step {
  @PrimaryColumn() id: string;
  @Column() text: string;
  @ManyToOne(() => Recipe, (recipe) => recipe.steps) recipe: Relation<Recipe>;
}

@Entity()
class Note {
  @PrimaryGeneratedColumn() id: number;
  @Column() ownerType: string;
  @Column() ownerId: number;

  @Syncable({ strategy: 'attach' })
  @MorphTo(() => ({ post: Post }), { type: 'ownerType', id: 'ownerId' })
  owner: Post;
}

const db = useDatabase([...blog, Ingredient, Recipe, Measure, Step, Note, Price]);

beforeEach(() => seedBlog(db.manager));

async function seedRecipe() {
  await db.manager.insert(Ingredient, [{ id: 1 }, { id: 2 }, { id: 3 }]);
  await db.manager.insert(Recipe, { id: 1, updatedAt: new Date('2020-01-01') });
  await db.manager.insert(Step, { id: 'mix', text: 'Mix', recipe: { id: 1 } });
  await db.manager.insert(Measure, [
    { recipeId: 1, ingredientId: 1, grams: 500 },
    { recipeId: 1, ingredientId: 2, grams: 300 },
  ]);
}

/** Every stored row's other columns, as `name=value`, under its table and key. An update date is `old` or `now`. */
async function storedRows() {
  const stored = new Map<string, string[]>();
  for (const { target, tableName, columns, primaryColumns } of db.dataSource.entityMetadatas) {
    for (const row of await db.rows(target)) {
      const key = primaryColumns.map(({ databaseName }) => row[databaseName]).join('-');
      const values = columns
        .filter(({ isPrimary }) => !isPrimary)
        .map(({ databaseName: name, isUpdateDate }) =>
          isUpdateDate ? `${name}=${new Date(row[name]).getFullYear() > 2020 ? 'now' : 'old'}` : `${name}=${row[name]}`,
        );
      stored.set(`${tableName} ${key}`, values);
    }
  }
  return stored;
}

/** Expects a call to insert (`+`), update (`~`) and delete (`-`) just these rows, in all the tables. */
async function expectStored(call: () => Promise<unknown>, expected: string[]) {
  const before = await storedRows();
  await call();
  const after = await storedRows();

  const found = [...before.keys()].filter((row) => !after.has(row)).map((row) => `- ${row}`);
  for (const [row, values] of after) {
    const old = before.get(row);
    const changed = values.filter((value) => !old?.includes(value));
    if (!old || changed.length) found.push([old ? '~' : '+', row, ...changed].join(' '));
  }
  expect(found.sort()).toEqual([...expected].sort());
}

function stores(name: string, call: () => Promise<unknown>, ...expected: string[]) {
  it(name, () => expectStored(call, expected));
}

function refuses(name: string, call: () => Promise<unknown>, fault: string) {
  it(name, () => expectStored(async () => expect(faults(await refusal(call()))).toEqual([fault]), []));
}

const sync =
  (target: any, payload: any, options: any = {}) =>
  () =>
    db.repo<any>(target).sync(payload, options);

/** Sends one relation of row 1, under that relation's options. */
const send = (target: any, relation: string, value: unknown, policy?: object, options?: object) =>
  sync(target, { id: 1, [relation]: value }, { ...options, relations: policy && { [relation]: policy } });

const links = (value: unknown, policy?: object, options?: object) => send(Post, 'links', value, policy, options);
const tags = (value: unknown, policy?: object, options?: object) => send(Post, 'tags', value, policy, options);
const profile = (value: unknown, policy?: object, options?: object) => send(User, 'profile', value, policy, options);

/** Under the default strategy, in place of the fixture's `add`. */
const comments = (value: unknown, policy?: object, options?: object) =>
  send(Post, 'comments', value, { strategy: 'replace', ...policy }, options);

const editedAndNew = [{ id: 1, url: '/x' }, { url: '/new' }];
const editedLink = '~ link 1 url=/x';
const newLink = '+ link 4 url=/new postId=1';
const newTag = ['+ tag 4 name=pink', '+ post_tags 1-4'];

describe('by default', () => {
  stores('a list deletes the owned rows that it omits', links(editedAndNew), editedLink, newLink, '- link 2');
  stores('a list unlinks shared rows, and drops edits to them', tags([{ id: 1, name: 'rose' }]), '- post_tags 1-2');
  refuses('a list creates no shared row', tags([{ name: 'pink' }]), 'not_found at tags[0]');
  stores(
    'it takes create and update to write shared rows',
    tags([{ id: 1, name: 'rose' }, 2, { name: 'pink' }], { create: true, update: true }),
    '~ tag 1 name=rose',
    ...newTag,
  );
});

describe('coming from Laravel', () => {
  const related =
    (relation: string, value: unknown, target: any = Post) =>
    () =>
      db.repo<any>(target).syncRelated(1, relation, value as any);

  stores('a list of keys links those rows alone', related('tags', [2, 3]), '- post_tags 1-1', '+ post_tags 1-3');
  stores('attach keeps other links, and never links twice', related('tags', { attach: [1, 3] }), '+ post_tags 1-3');
  stores('detach keeps the shared row', related('tags', { detach: [1] }), '- post_tags 1-1');
  stores('toggle flips each link', related('tags', { toggle: [1, 3] }), '- post_tags 1-1', '+ post_tags 1-3');
  stores('null clears a many-to-one', related('author', null), '~ post 1 authorId=null');
  stores('add keeps the other rows', related('links', { add: [{ url: '/new' }] }), newLink);
  stores(
    "an entity sets a many-to-one, and the parent's other changes stay unsaved",
    async () => {
      const post = Object.assign(await db.manager.findOneByOrFail(Post, { id: 1 }), { title: 'Unsaved' });
      await db.repo(Post).syncRelated(post, 'author', await db.manager.findOneByOrFail(User, { id: 2 }));
    },
    '~ post 1 authorId=2',
  );
  stores(
    'massRemove deletes owned rows too',
    async () => {
      await db.manager.delete(Comment, { postId: 2 });
      await db.repo(Post).massRemove([2]);
    },
    '- comment 3',
    '- post 2',
    '- link 3',
    '- post_tags 2-1',
  );
  stores(
    'clone saves a copy with its owned rows and links',
    async () => db.repo(Post).clone(await db.manager.findOneByOrFail(Post, { id: 2 })),
    '+ post 3 title=Second status=draft authorId=2',
    '+ link 4 url=/c postId=3',
    '+ comment 5 body=Agreed postId=3',
    '+ post_tags 3-1',
  );
  refuses(
    'fields refuses a change to another property',
    sync(Post, { id: 1, title: 'New', status: 'live' }, { fields: ['title'] }),
    'not_allowed at status',
  );
  stores(
    'a morph stores the name that its map gives',
    sync(Note, { owner: { type: 'post', id: 1 } }),
    '+ note 1 ownerType=post ownerId=1',
  );

  it('report lists what was linked and unlinked', async () => {
    const { changes } = await db.repo(Post).syncRelated(1, 'tags', [2, 3], { report: true });

    expect(changes.map(({ kind, id }) => `${kind} ${id}`).sort()).toEqual(['attach 3', 'detach 1']);
  });

  it('fill writes nothing until the flush', async () => {
    const work = db.syncer.unitOfWork();

    await expectStored(() => work.fill(Post, { id: 1, title: 'New', links: { update: [{ id: 1, url: '/x' }] } }), []);
    await expectStored(() => work.flush(), ['~ post 1 title=New', editedLink]);
  });

  it('loadRelated loads a relation onto each entity', async () => {
    const posts = await db.manager.find(Post, { order: { id: 'ASC' } });

    await db.repo(Post).loadRelated(posts, 'tags');

    expect(posts.map((post) => post.tags.map(({ name }) => name))).toEqual([['red', 'green'], ['red']]);
  });

  describe('with a recipe', () => {
    beforeEach(seedRecipe);

    const measured = (id: number, grams: number) => ({ id, pivot: { grams } });

    stores(
      'a list writes pivot data',
      related('ingredients', [measured(1, 250), measured(3, 5)], Recipe),
      '~ measure 1-1 grams=250',
      '- measure 1-2',
      '+ measure 1-3 grams=5',
    );
    stores(
      'update edits one pivot',
      related('ingredients', { update: [measured(1, 250)] }, Recipe),
      '~ measure 1-1 grams=250',
    );
    stores(
      "touch moves the parent's date on a write through the relation",
      related('steps', [{ id: 'mix', text: 'Knead' }], Recipe),
      '~ step mix text=Knead',
      '~ recipe 1 updatedAt=now',
    );
    stores(
      'touch does not follow a write to the child alone',
      sync(Step, { id: 'mix', text: 'Knead' }),
      '~ step mix text=Knead',
    );
  });

  describe('with a price', () => {
    beforeEach(() => db.manager.insert(Price, { sku: 'A', cents: 100, barcode: '111' }));

    const rows = ['A', 'B'].map((sku) => ({ sku, cents: 5, currency: 'USD' }));
    const newPrice = '+ price 2 supplierId=1 sku=B cents=5 currency=USD barcode=null';
    const each = (method: 'firstOrNew' | 'firstOrCreate' | 'updateOrCreate') => async () => {
      for (const { sku, ...values } of rows) await db.repo(Price)[method]({ sku }, values);
    };

    stores('firstOrNew writes nothing', each('firstOrNew'));
    stores('firstOrCreate leaves a match alone', each('firstOrCreate'), newPrice);
    stores('updateOrCreate edits a match', each('updateOrCreate'), '~ price 1 cents=5 currency=USD', newPrice);
    stores(
      'massSync with update: false only inserts',
      () => db.repo(Price).massSync(rows, { uniqueBy: 'sku', update: false }),
      newPrice,
    );
    refuses(
      'massSync with update: false fails on another unique column',
      () => db.repo(Price).massSync([{ sku: 'B', cents: 5, barcode: '111' }], { uniqueBy: 'sku', update: false }),
      'constraint at [0]',
    );

    it('massSync updates the columns named, inserts whole rows, and fires row events', async () => {
      const subscriber = { afterInsert: jest.fn(), afterUpdate: jest.fn() };
      db.subscribe(subscriber);

      await expectStored(
        () => db.repo(Price).massSync(rows, { uniqueBy: 'sku', updateOnly: 'cents' }),
        ['~ price 1 cents=5', newPrice],
      );

      expect(subscriber.afterInsert).toHaveBeenCalledTimes(1);
      expect(subscriber.afterUpdate).toHaveBeenCalledTimes(1);
    });
  });
});

describe('coming from Objection', () => {
  const noInsert = { create: false, onMissing: 'ignore' };
  const retitled = [{ id: 1, title: 'New', links: editedAndNew }];
  const relinked = { id: 1, title: 'New', author: { id: 2 } };

  it('a call that fails keeps none of its writes', () =>
    expectStored(() => refusal(links([{ id: 1, url: '/x' }, { url: null }])()), []));

  stores('shared rows are linked and unlinked', tags([{ id: 2 }, { id: 3 }]), '- post_tags 1-1', '+ post_tags 1-3');
  stores('a bare key links a stored row', tags([1, 2, 3]), '+ post_tags 1-3');
  stores(
    "transfer takes and edits another parent's row, and takes one with no parent",
    comments([1, 2, { id: 3, body: 'Moved' }, 4], { transfer: true }),
    '~ comment 3 body=Moved postId=1',
    '~ comment 4 postId=1',
  );
  stores("orphans: 'detach' keeps an omitted row", comments([1], { orphans: 'detach' }), '~ comment 2 postId=null');
  stores('add keeps omitted rows', links(editedAndNew, { strategy: 'add' }), editedLink, newLink);
  stores('add keeps omitted links', tags([1], { strategy: 'add' }));
  stores('add still unlinks a to-one on null', profile(null, { strategy: 'add' }), '~ profile 1 userId=null');
  stores('new rows can be dropped from a list', links(editedAndNew, noInsert), editedLink, '- link 2');
  stores(
    'a dropped shared to-one clears the key',
    send(Post, 'author', { name: 'new' }, noInsert),
    '~ post 1 authorId=null',
  );
  stores(
    "updateOnly: [] leaves a row's columns, and writes its children",
    send(User, 'posts', retitled, { updateOnly: [] }),
    editedLink,
    newLink,
    '- link 2',
  );
  stores("update: false skips a row's children too", send(User, 'posts', retitled, { update: false }));
  stores('updateOnly: [] leaves a many-to-one', sync(Post, relinked, { updateOnly: [] }));
  stores('updateOnly can name a many-to-one', sync(Post, relinked, { updateOnly: ['author'] }), '~ post 1 authorId=2');
  stores(
    'preserve inserts a row with its auto-increment id',
    links([1, 2, { id: 50, url: '/new' }], { preserve: 'id' }),
    '+ link 50 url=/new postId=1',
  );
  stores(
    'a negative id names one new row in two places',
    sync(
      Post,
      [
        { id: 1, tags: [1, 2, { id: -1, name: 'pink' }] },
        { id: 2, tags: [1, { id: -1 }] },
      ],
      { relations: { tags: { onMissing: 'create' } } },
    ),
    ...newTag,
    '+ post_tags 2-4',
  );
  refuses('a relation that is not opted in is refused', send(User, 'posts', []), 'unknown_field at posts');
  stores(
    'naming one relation in a call leaves the others writable',
    sync(Post, { id: 1, links: [1] }, { relations: { tags: true } }),
    '- link 2',
  );
  stores('false hides a relation', sync(Post, { id: 1, links: [1] }, { relations: { links: false } }));

  it('an unknown assigned key is a new row', async () => {
    await seedRecipe();

    await expectStored(send(Recipe, 'steps', ['mix', { id: 'bake', text: 'Bake' }], { touch: false }), [
      '+ step bake text=Bake recipeId=1',
    ]);
  });
});

describe('coming from Prisma', () => {
  const findOrCreate = { create: true, update: false };

  stores('add creates rows, and edits a member that it names', links({ add: editedAndNew }), editedLink, newLink);
  refuses(
    "update: 'refuse' keeps add from editing",
    links({ add: editedAndNew }, { update: 'refuse' }),
    'not_allowed at links.add[0]',
  );
  stores('attach links shared rows', tags({ attach: [1, 3] }), '+ post_tags 1-3');
  refuses('attach is off for owned rows', comments({ attach: [4] }), 'not_allowed at comments.attach');
  stores(
    'attach takes owned rows with operations and transfer',
    comments({ attach: [3, 4] }, { operations: 'all', transfer: true }),
    '~ comment 3 postId=1',
    '~ comment 4 postId=1',
  );
  stores(
    'add finds shared rows by a natural key, or creates them',
    tags({ add: [{ name: 'blue' }, { name: 'pink' }] }, { uniqueBy: 'name', ...findOrCreate }),
    '+ post_tags 1-3',
    ...newTag,
  );
  stores(
    'update: false leaves an owned match as it is',
    links({ add: editedAndNew }, { uniqueBy: 'url', ...findOrCreate }),
    newLink,
  );
  stores('a list of keys deletes an omitted row whose key could be null', comments([2]), '- comment 1');
  stores(
    'a list of keys only moves rows with transfer and orphans',
    comments([2, 3, 4], { transfer: true, orphans: 'detach' }),
    '~ comment 1 postId=null',
    '~ comment 3 postId=1',
    '~ comment 4 postId=1',
  );
  stores('detach keeps an owned row', comments({ detach: [1] }), '~ comment 1 postId=null');
  stores('update edits one member', links({ update: [{ id: 1, url: '/x' }] }), editedLink);
  stores(
    'update edits each member listed',
    links({ update: [1, 2].map((id) => ({ id, url: '/x' })) }),
    editedLink,
    '~ link 2 url=/x',
  );
  stores(
    "onMissing: 'create' makes an unknown id a new row",
    links({ add: [editedAndNew[0], { id: 50, url: '/new' }] }, { onMissing: 'create' }),
    editedLink,
    newLink,
  );
  stores('delete removes an owned row', links({ delete: [1] }), '- link 1');
  refuses(
    'delete never removes a shared row',
    tags({ delete: [2] }, { operations: 'all' }),
    'not_allowed at tags.delete',
  );
  stores('an empty list deletes the members in its scope', links([], { scope: { url: In(['/a', '/c']) } }), '- link 1');
  stores('an empty list only unlinks shared rows', tags([]), '- post_tags 1-1', '- post_tags 1-2');
  stores('a key sets a many-to-one', send(Post, 'author', 2), '~ post 1 authorId=2');
  stores('null deletes an owned to-one', profile(null), '- profile 1');
  stores("null keeps it under orphans: 'detach'", profile(null, { orphans: 'detach' }), '~ profile 1 userId=null');
  stores(
    'a key deletes the former owned to-one',
    profile(3, { transfer: true }),
    '- profile 1',
    '~ profile 3 userId=1',
  );
  stores(
    "a key keeps the former one under orphans: 'detach'",
    profile(3, { orphans: 'detach' }),
    '~ profile 1 userId=null',
    '~ profile 3 userId=1',
  );
  stores('an object overwrites the current to-one', profile({ bio: 'New' }), '~ profile 1 bio=New');
  stores(
    'an object creates the first to-one',
    sync(User, { id: 3, profile: { bio: 'New' } }),
    '+ profile 4 bio=New userId=3',
  );
});

describe('coming from Rails', () => {
  const form = { input: 'form' };
  const add = { strategy: 'add' };
  const posted = { 0: { id: '1', url: '/x' }, 1: { url: '/new' } };
  const marked = [
    { id: '1', _destroy: '1' },
    { url: '/dropped', _destroy: '1' },
    { url: '/new', _destroy: '0' },
  ];

  stores('add edits and creates rows, and keeps the others', links(posted, add, form), editedLink, newLink);
  stores('the default deletes the rows that a form omits', links(posted, {}, form), editedLink, newLink, '- link 2');
  stores(
    'update: true lets a list link and edit a shared row that was no member',
    tags([{ id: '3', name: 'navy' }, { name: 'pink' }], { ...add, update: true }, form),
    '~ tag 3 name=navy',
    '+ post_tags 1-3',
    ...newTag,
  );
  stores(
    '_destroy deletes a stored row and drops a new one',
    links(marked, { ...add, operations: ['add', 'delete'] }, form),
    '- link 1',
    newLink,
  );
  stores(
    '_destroy unlinks a shared row',
    tags([{ id: '2', _destroy: '1' }], { ...add, operations: ['add', 'detach'] }, form),
    '- post_tags 1-2',
  );
  refuses('_destroy needs its operation', links([marked[0]], add, form), 'not_allowed at links[0]._destroy');
  stores('a blank new row is dropped', links([{ url: '' }, { url: '/new' }], add, form), newLink);
  stores('maxRows allows as many rows', links(posted, add, { ...form, maxRows: 3 }), editedLink, newLink);
  refuses('maxRows counts the root too', links(posted, add, { ...form, maxRows: 2 }), 'limit at ');
  stores(
    'a to-one without an id overwrites the current row',
    profile({ bio: 'New' }, add, form),
    '~ profile 1 bio=New',
  );
  stores('posted ids replace the links', tags(['', '2', '3'], {}, form), '- post_tags 1-1', '+ post_tags 1-3');
  stores(
    "posted ids take another parent's row, and release an omitted one",
    comments(['2', '3'], { transfer: true, orphans: 'detach' }, form),
    '~ comment 1 postId=null',
    '~ comment 3 postId=1',
  );
  stores(
    'posted ids delete an omitted row without orphans',
    comments(['2', '3'], { transfer: true }, form),
    '- comment 1',
    '~ comment 3 postId=1',
  );
});
