import { IsString } from 'class-validator';
import { AfterLoad, Column, Entity, ManyToOne, OneToMany, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { type Call, inAnyBatches } from '../../fixtures/calls';
import { database, faults, itOn, useDatabase } from '../../fixtures/harness';
import { json, refused, table } from '../../fixtures/shapes/checks';

const timestamp = database === 'postgres' ? 'timestamptz' : 'datetime';

/** What dayjs and moment have in common. */
class Moment {
  constructor(private readonly date: Date) {}
  toDate = () => this.date;
  toJSON = () => this.date.toJSON();
}

class Theme {
  constructor(readonly colour: string) {}
}

const withDefaults = {
  to: (value: any) => value,
  from: (value: any) => ({ since: new Date(0), alerts: true, ...value }),
};
const asTheme = { to: (theme: any) => theme?.colour, from: (colour: any) => new Theme(colour ?? 'blue') };

@Entity()
class Member {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column({ type: 'varchar', length: 20, nullable: true }) code: string | null;
  @Column({ type: 'varchar', length: 20, nullable: true, select: false }) pin: string | null;
  @Column({ type: 'integer', nullable: true }) cents: number | null;
  @Column({ type: timestamp, nullable: true }) joinedAt: any;
  @Column({ type: timestamp, nullable: true }) seenAt: Date | null;
  @Column({ type: 'date', nullable: true }) bornOn: any;
  @Column({ type: 'simple-json', nullable: true, transformer: withDefaults }) settings: any;
  @Column({ type: 'varchar', nullable: true, transformer: asTheme }) theme: any;

  @AfterLoad() present() {
    if (this.joinedAt) this.joinedAt = new Moment(this.joinedAt);
    if (this.cents) this.cents /= 100;
    Object.assign(this, { link: `/members/${this.id}` });
  }
}

@Entity()
class Country {
  @PrimaryColumn({ length: 20 }) code: string;
  @Column() name: string;
}

const forms: [string, (row: any) => any][] = [
  ['an entity', (row) => row],
  ['JSON', json],
];

describe('a row that find() has loaded', () => {
  const db = useDatabase([Member, Country]);
  const load = () => db.manager.find(Member, { order: { id: 'ASC' } });

  beforeAll(() => {
    // The entities now declare less than their tables hold.
    for (const { columns } of db.dataSource.entityMetadatas) {
      for (const column of columns) if (/code|pin/.test(column.propertyName)) column.length = '3';
    }
  });

  beforeEach(async () => {
    const joinedAt = new Date('2024-03-01T10:00:00Z');
    await db.manager.insert(Member, { name: 'a', code: 'too long', pin: '123456', cents: 1250, joinedAt });
    await db.manager.insert(Member, { name: 'b' });
  });

  describe.each(forms)('sent back as %s', (_, form) => {
    it.each(inAnyBatches(db))('writes nothing in %s', async (__, call) => {
      const members = form(await load());
      expect(await db.writes(() => call(Member, members))).toEqual([]);
    });

    it('writes only the column that was edited', async () => {
      const before = await db.rows(Member);
      const members = form(await load());
      for (const member of members) member.name = 'new';
      await db.repo(Member).sync(members);

      expect(await db.rows(Member)).toEqual(before.map((row) => ({ ...row, name: 'new' })));
    });

    itOn('mysql')('keeps its zero dates, also beside a row whose dates change', async () => {
      await db.dataSource.transaction(async (manager) => {
        await manager.query("SET @mode = @@sql_mode, sql_mode = ''");
        await manager.query("UPDATE `member` SET seenAt = '0000-00-00 00:00:00', bornOn = '0000-00-00' WHERE id = 1");
        await manager.query("SET sql_mode = 'STRICT_ALL_TABLES,NO_ZERO_DATE,NO_ZERO_IN_DATE'");
        const [first, second] = form(await manager.find(Member, { order: { id: 'ASC' } }));
        Object.assign(first, { name: 'new' });
        Object.assign(second, { seenAt: '2024-03-01 10:00:00', bornOn: '2024-03-01' });
        await manager
          .withRepository(db.repo(Member))
          .sync([first, second])
          .finally(() => manager.query('SET sql_mode = @mode'));
      });

      expect(await db.dataSource.query("SELECT CONCAT_WS(' ', name, seenAt, bornOn) AS text FROM `member`")).toEqual([
        { text: 'new 0000-00-00 00:00:00 0000-00-00' },
        { text: 'b 2024-03-01 10:00:00 2024-03-01' },
      ]);
    });
  });

  it('is still refused where a value that does not fit is new', async () => {
    const [first, second] = json(await load());
    const payload = [
      { ...first, code: 'too long!' },
      { ...second, code: first.code },
      { name: 'c', code: first.code },
    ];
    const error = await refused(db, () => db.repo(Member).sync(payload));

    expect(faults(error)).toEqual([0, 1, 2].map((index) => `invalid_value at [${index}].code`));
  });

  it('is still refused where a property that a listener adds has another value', async () => {
    const payload = { ...json(await load())[0], link: '/elsewhere' };
    expect(faults(await refused(db, () => db.repo(Member).sync(payload)))).toEqual(['unknown_field at link']);
  });

  it('takes edits to the values that listeners and transformers have made', async () => {
    const [member] = await load();
    const joinedAt = new Date('2025-01-01T10:00:00Z');
    Object.assign(member, { joinedAt: new Moment(joinedAt), theme: new Theme('red') });
    member.settings.alerts = false;
    await db.repo(Member).sync(member);

    const [stored] = await load();
    expect([stored.joinedAt.toDate(), stored.theme.colour, stored.settings.alerts]).toEqual([joinedAt, 'red', false]);
  });

  it('does not give away a hidden value that the payload may not set', async () => {
    const guess = (pin: string) => refused(db, () => db.repo(Member).sync({ id: 1, pin }, { fields: ['name'] }));
    expect(faults(await guess('123456'))).toEqual(faults(await guess('654321')));

    expect(await db.writes(() => db.repo(Member).sync({ id: 1, pin: '123456' }))).toEqual([]);
  });

  it('is found by a key that is longer than declared, which no new row may have', async () => {
    await db.manager.insert(Country, { code: 'Atlantis', name: 'old' });
    await db.repo(Country).sync({ code: 'Atlantis', name: 'new' });
    await db.repo(Member).sync({ code: 'too long', name: 'new' }, { uniqueBy: 'code' });

    expect(await table(db, Country, 'code', 'name')).toEqual([['Atlantis', 'new']]);
    expect(await table(db, Member, 'name')).toEqual([['new'], ['b']]);
    const error = await refused(db, () => db.repo(Country).sync({ code: 'Lemuria', name: 'new' }));
    expect(faults(error)).toEqual(['invalid_value at code']);
  });

  it.each(['2024/03/01', '2024/3/1', '2024.03.01'])('takes %s as 1 March', async (day) => {
    await db.repo<any>(Member).sync({ id: 2, bornOn: day, seenAt: `${day} 10:30` });

    const [, { bornOn, seenAt }] = await load();
    expect([bornOn, seenAt]).toEqual(['2024-03-01', new Date(2024, 2, 1, 10, 30)]);
  });

  it.each(['2024/13/01', '2024/02/30', '2024/03-01', '24/03/01'])('refuses %s', async (bornOn) => {
    expect(faults(await refused(db, () => db.repo(Member).sync({ id: 2, bornOn })))).toEqual([
      'invalid_value at bornOn',
    ]);
  });
});

@Entity()
class Album {
  @PrimaryGeneratedColumn() id: number;
  @IsString() @Column() title: string;
  @Column({ default: 'a.png' }) cover: string;
  @Syncable() @OneToMany('Song', 'album') songs: any[];

  get minutes(): number {
    throw new Error('It needs a relation that is not loaded.');
  }
}

@Entity()
class Song {
  @PrimaryGeneratedColumn() id: number;
  @ManyToOne('Album', 'songs') album: any;

  get minutes(): number {
    throw new Error('It needs a relation that is not loaded.');
  }
}

describe('a row that an afterLoad subscriber has worked on', () => {
  const db = useDatabase([Album, Song]);
  const load = () => db.manager.find(Album, { relations: { songs: true } });

  beforeEach(async () => {
    await db.manager.insert(Album, { title: 'old' });
    await db.manager.insert(Song, { album: { id: 1 } });
  });

  it.each(inAnyBatches(db))('is sent back in %s, with what that awaited and added', async (_, call) => {
    db.subscribe({
      listenTo: () => Album,
      async afterLoad(album: any, { manager }: any) {
        album.songCount = await manager.count(Song);
        album.cover = `/covers/${album.cover}`;
      },
    });
    const [album] = json(await load());
    await call(Album, [{ ...album, title: 'new' }]);

    expect(album).toMatchObject({ songCount: 1, cover: '/covers/a.png' });
    expect(await db.rows(Album)).toEqual([{ id: 1, title: 'new', cover: 'a.png' }]);
  });

  it.each<Call>([
    ...inAnyBatches(db),
    ['a stream', (target, rows) => db.repo<any>(target).massSync(rows.values() as any)],
    ['updateOrCreate', (target, [row]) => db.repo<any>(target).updateOrCreate({ id: 1 }, row as any)],
  ])('is sent back in %s, though its getters are now enumerable, and throw', async (_, call) => {
    db.subscribe({
      afterLoad(row: any) {
        const getter = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(row), 'minutes');
        Object.defineProperty(row, 'minutes', { ...getter, enumerable: true });
      },
    });
    const [album] = await load();
    album.title = 'new';
    await call(Album, [album]);

    expect([await table(db, Album, 'title'), await table(db, Song, 'albumId')]).toEqual([[['new']], [[1]]]);
  });
});
