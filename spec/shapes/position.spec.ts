import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation, Unique } from 'typeorm';
import { Syncable, SyncConfigError, Through } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, pluck, store, table, times, watchEvents } from '../../fixtures/shapes/checks';

@Entity()
class Recipe {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
  @Syncable({ position: 'position' }) @OneToMany(() => Step, (step) => step.recipe) steps: Step[];
}

@Entity()
@Unique(['recipeId', 'position'])
class Step {
  @PrimaryGeneratedColumn() id: number;
  @Column() text: string;
  @Column() position: number;
  @Column() recipeId: number;
  @ManyToOne(() => Recipe, (recipe) => recipe.steps) recipe: Relation<Recipe>;
}

@Entity()
class Track {
  @PrimaryGeneratedColumn() id: number;
  @Column() title: string;
}

@Entity()
class Playlist {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @OneToMany(() => Entry, (entry) => entry.playlist) entries: Entry[];
  @Syncable({ position: 'rank' }) @Through('entries.track') tracks: Track[];
}

@Entity()
@Unique(['playlistId', 'rank'])
class Entry {
  @PrimaryGeneratedColumn() id: number;
  @Column() rank: number;
  @Column() playlistId: number;
  @Column() trackId: number;
  @ManyToOne(() => Playlist, (playlist) => playlist.entries) playlist: Relation<Playlist>;
  @ManyToOne(() => Track) track: Track;
}

describe('position on children, unique per parent', () => {
  const db = useDatabase([Recipe, Step]);
  const recipes = (): any => db.repo(Recipe);
  const send = (steps: unknown, policy: object = {}) =>
    recipes().sync({ id: 1, steps }, { relations: { steps: policy } });
  const steps = async (recipeId = 1) =>
    (await db.manager.find(Step, { where: { recipeId }, order: { position: 'ASC' } })).map(
      ({ position, text }) => `${position} ${text}`,
    );

  beforeEach(async () => {
    await store(db, Recipe, { title: 'Bread' }, { title: 'Tea' });
    await store(db, Step, ...['mix', 'knead', 'bake'].map((text, position) => ({ text, position, recipeId: 1 })));
    await store(db, Step, { text: 'boil', position: 0, recipeId: 2 });
  });

  it('numbers the rows of each parent from 0', async () => {
    await recipes().sync([
      { title: 'Toast', steps: [{ text: 'slice' }, { text: 'grill' }] },
      { title: 'Salad', steps: [{ text: 'toss' }] },
    ]);
    expect([await steps(3), await steps(4)]).toEqual([['0 slice', '1 grill'], ['0 toss']]);
  });

  it('reverses a list, keeping the ids', async () => {
    const recipe = await send([3, 2, 1]);
    expect(await steps()).toEqual(['0 bake', '1 knead', '2 mix']);
    expect(recipe.steps).toMatchObject([3, 2, 1].map((id, position) => ({ id, position })));
  });

  it('writes only the rows whose index changed, and reports no interim value', async () => {
    const events = watchEvents(db);
    const { changes } = await recipes().sync({ id: 1, steps: [1, 3, 2] }, { report: true });
    expect(events).toEqual(['update Step', 'update Step']);
    expect(changes.map(({ path, fields }: any) => [path, fields]).sort()).toEqual([
      ['steps[1]', { position: { from: 2, to: 1 } }],
      ['steps[2]', { position: { from: 1, to: 2 } }],
    ]);
    expect(await steps()).toEqual(['0 mix', '1 bake', '2 knead']);
  });

  it.each([
    ['makes room for a new first row', [{ text: 'weigh' }, 1, 2, 3], ['0 weigh', '1 mix', '2 knead', '3 bake']],
    ['closes the gap that a removed row leaves', [2, 3], ['0 knead', '1 bake']],
    ['rotates', [2, 3, 1], ['0 knead', '1 bake', '2 mix']],
    ['inserts, removes and reorders at once', [3, { text: 'rest' }, 1], ['0 bake', '1 rest', '2 mix']],
    ['renumbers for the replace operation', { replace: [3, 1] }, ['0 bake', '1 mix']],
    ['appends for the add operation', { add: [{ text: 'cool' }] }, ['0 mix', '1 knead', '2 bake', '3 cool']],
    ['keeps places for the update operation', { update: [{ id: 3, text: 'fry' }] }, ['0 mix', '1 knead', '2 fry']],
  ])('%s', async (_, value, expected) => {
    await send(value);
    expect(await steps()).toEqual(expected);
    expect(await steps(2)).toEqual(['0 boil']);
  });

  it('ignores a position in the payload', async () => {
    await send([
      { id: 2, position: 1 },
      { text: 'rest', position: 40 },
      { id: 1, position: 0 },
    ]);
    expect(await steps()).toEqual(['0 knead', '1 rest', '2 mix']);
  });

  it('appends under add, and returns the whole list in position order', async () => {
    const recipe = await send([{ text: 'cool' }, { text: 'slice' }], { strategy: 'add' });
    expect(await steps()).toEqual(['0 mix', '1 knead', '2 bake', '3 cool', '4 slice']);
    expect(pluck(recipe.steps, 'id')).toEqual([1, 2, 3, 5, 6]);
  });

  it('appends after the last row where the stored positions have gaps', async () => {
    await db.manager.update(Step, 1, { position: 7 });
    await recipes().syncRelated(1, 'steps', [{ text: 'cool' }], { strategy: 'add' });
    expect((await steps()).map((step) => step.split(' ')[1])).toEqual(['knead', 'bake', 'mix', 'cool']);
  });

  it('numbers a row that moves to another parent', async () => {
    await recipes().sync([
      { id: 2, steps: [1, 4] },
      { id: 1, steps: [2, 3] },
    ]);
    expect([await steps(1), await steps(2)]).toEqual([
      ['0 knead', '1 bake'],
      ['0 mix', '1 boil'],
    ]);
  });

  it('refuses a position that is no column', async () => {
    await expect(send([], { position: 'rank' })).rejects.toBeInstanceOf(SyncConfigError);
    expect(await steps()).toHaveLength(3);
  });

  itBehavesLikeAnyShape(db, {
    root: Recipe,
    graph: (title, size) => ({ title, steps: times(size, (index) => ({ text: `step ${index}` })) }),
    edit: (recipe) => ({ ...recipe, steps: recipe.steps.toReversed() }),
    events: ['update Step', 'update Step'],
  });
});

describe('position on a pivot, unique per parent', () => {
  const db = useDatabase([Playlist, Entry, Track]);
  const playlists = (): any => db.repo(Playlist);
  const entries = () => table(db, Entry, 'id', 'trackId', 'rank');
  const order = async () => pluck(await db.manager.find(Entry, { order: { rank: 'ASC' } }), 'trackId');

  beforeEach(async () => {
    await store(db, Track, ...times(5, (index) => ({ title: `Track ${index + 1}` })));
    await store(db, Playlist, { name: 'Morning' });
    await store(db, Entry, ...times(3, (rank) => ({ playlistId: 1, trackId: rank + 1, rank })));
  });

  it('reverses a list, writing only the pivot rows that moved', async () => {
    const events = watchEvents(db);
    const playlist = await playlists().sync({ id: 1, tracks: [3, 2, 1] });
    expect(await entries()).toEqual([
      [1, 1, 2],
      [2, 2, 1],
      [3, 3, 0],
    ]);
    expect(events).toEqual(['update Entry', 'update Entry']);
    expect(playlist.tracks).toMatchObject([3, 2, 1].map((id, rank) => ({ id, pivot: { rank } })));
  });

  it('links, unlinks and reorders at once, whatever position the payload holds', async () => {
    await playlists().sync({ id: 1, tracks: [{ id: 5, pivot: { rank: 9 } }, 3, { id: 1, pivot: { rank: 0 } }] });
    expect(await entries()).toEqual([
      [1, 1, 2],
      [3, 3, 1],
      [4, 5, 0],
    ]);
  });

  it.each(['add', 'attach'])('appends under %s, as a strategy or an operation', async (strategy) => {
    await playlists().syncRelated(1, 'tracks', [5], { strategy });
    const playlist = await playlists().sync({ id: 1, tracks: { [strategy]: [4] } });
    expect(await order()).toEqual([1, 2, 3, 5, 4]);
    expect(pluck(await db.rows(Entry), 'rank')).toEqual([0, 1, 2, 3, 4]);
    expect(pluck(playlist.tracks, 'id')).toEqual([1, 2, 3, 5, 4]);
  });

  it('is the order in which loadRelated gives the list', async () => {
    await db.manager.update(Entry, 1, { rank: 3 });
    const playlist = await playlists().loadRelated(await playlists().findOneBy({ id: 1 }), 'tracks');
    expect(pluck(playlist.tracks, 'id')).toEqual([2, 3, 1]);
  });

  itBehavesLikeAnyShape(db, {
    root: Playlist,
    options: { relations: { tracks: { create: true } } },
    graph: (name, size) => ({ name, tracks: times(size, (index) => ({ title: `${name} ${index}` })) }),
    edit: (playlist) => ({ ...playlist, tracks: playlist.tracks.toReversed() }),
    events: ['update Entry', 'update Entry'],
  });
});
