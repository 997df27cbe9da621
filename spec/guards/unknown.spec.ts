import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, refusal, useDatabase } from '../../fixtures/harness';

class Sleeve {
  @Column({ default: '' }) colour: string;
}

@Entity()
class Studio {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

@Entity()
class Album {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) title: string;
  @Column('json', { nullable: true }) credits: any;
  @Column(() => Sleeve) sleeve: Sleeve;
  @ManyToOne(() => Studio) studio: Studio;
  @Syncable() @OneToMany(() => Track, (track) => track.album) tracks: Track[];
}

@Entity()
class Track {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: 0 }) duration: number;
  @ManyToOne(() => Album, (album) => album.tracks) album: Relation<Album>;
}

const db = useDatabase([Studio, Album, Track]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Album).sync(payload, options);

describe('a key that is no property', () => {
  const payload = {
    title: 'Tides',
    rating: 5,
    sleeve: { colour: 'blue', gloss: true },
    tracks: [{}, { durration: 90 }],
  };

  it('is refused wherever it stands', async () => {
    const error = await refusal(sync(payload));

    expect(faults(error).sort()).toEqual([
      'unknown_field at rating',
      'unknown_field at sleeve.gloss',
      'unknown_field at tracks[1].durration',
    ]);
    expect(await db.rows(Album)).toEqual([]);
  });

  it.each([
    ['titel', 'title'],
    ['Title', 'title'],
    ['trakcs', 'tracks'],
  ])('such as %s is met with %s', async (typo, name) => {
    expect((await refusal(sync({ [typo]: 'Tides' }))).message).toContain(name);
  });

  it('is dropped at every level by unknown: “ignore”', async () => {
    const album = await sync(payload, { unknown: 'ignore' });

    expect(await db.rows(Album, 'title', 'sleeveColour')).toEqual([{ title: 'Tides', sleeveColour: 'blue' }]);
    expect(await db.rows(Track, 'duration')).toEqual([{ duration: 0 }, { duration: 0 }]);
    expect(album).not.toHaveProperty('rating');
  });

  it('is dropped by a default, unless the call says otherwise', async () => {
    const albums = db.repo<any>(Album, { unknown: 'ignore' });

    await albums.sync({ rating: 5 });

    expect((await refusal(albums.sync({ rating: 5 }, { unknown: 'error' }))).code).toBe('unknown_field');
    expect(await db.rows(Album)).toHaveLength(1);
  });
});

describe('a relation that is not opted in', () => {
  const payload = { studio: { id: 1, name: 'Renamed' } };
  beforeEach(() => db.manager.save(Studio, { name: 'Harbour' }));

  it('is refused', async () => {
    expect(faults(await refusal(sync(payload)))).toEqual(['unknown_field at studio']);
  });

  it.each([{ unknown: 'ignore' }, { relations: { studio: false } }])(
    'is neither linked nor edited with %j',
    async (options) => {
      await sync(payload, options);

      expect(await db.rows(Album, 'studioId')).toEqual([{ studioId: null }]);
      expect(await db.rows(Studio, 'name')).toEqual([{ name: 'Harbour' }]);
    },
  );

  it('is linked once the call opts it in', async () => {
    await sync(payload, { relations: { studio: true } });

    expect(await db.rows(Album, 'studioId')).toEqual([{ studioId: 1 }]);
  });
});

describe('keys that every JavaScript object has', () => {
  const hostile =
    '"__proto__": { "polluted": true, "title": "Inherited" }, "constructor": { "prototype": { "polluted": true } }';
  const payload = () => JSON.parse(`{ ${hostile}, "sleeve": { ${hostile} }, "tracks": [{ ${hostile} }] }`);
  const polluted = (...objects: object[]) =>
    [{}, new Album(), new Sleeve(), new Track(), ...objects].filter((object) => 'polluted' in object);

  it.each(['constructor', 'toString', 'hasOwnProperty'])('are no properties of an entity: %s', async (key) => {
    expect(faults(await refusal(sync({ [key]: 'text' })))).toEqual([`unknown_field at ${key}`]);
  });

  it('pollute nothing when refused', async () => {
    expect((await refusal(sync(payload()))).code).toBe('unknown_field');
    expect(polluted()).toEqual([]);
  });

  it('pollute nothing when ignored', async () => {
    const album = await sync(payload(), { unknown: 'ignore' });

    expect(polluted(album, album.sleeve, album.tracks[0])).toEqual([]);
    expect(album).toBeInstanceOf(Album);
    expect(await db.rows(Album, 'title')).toEqual([{ title: '' }]);
  });

  it('are plain data inside a JSON column', async () => {
    const credits = (role: string) => JSON.parse(`{"__proto__":{"polluted":"${role}"}}`);

    await sync({ credits: credits('mixer') });
    const album = await sync({ id: 1, credits: credits('producer') });

    const found = await db.manager.findOneByOrFail(Album, { id: 1 });
    expect(JSON.stringify(found.credits)).toBe('{"__proto__":{"polluted":"producer"}}');
    expect(polluted(album, album.credits)).toEqual([]);
  });

  it('may be missing, as they are from a parsed query string', async () => {
    await sync(Object.assign(Object.create(null), { title: 'Tides' }));

    expect(await db.rows(Album, 'title')).toEqual([{ title: 'Tides' }]);
  });
});
