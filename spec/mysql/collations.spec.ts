import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { describeOn, faults, refusal, useDatabase } from '../../fixtures/harness';

const collated = (collation: string) => ({ charset: collation.split('_')[0], collation, length: 40, default: '' });

@Entity()
class Region {
  @PrimaryColumn() code: string;
  @Column({ default: '' }) name: string;
  @Syncable({ uniqueBy: 'general' }) @OneToMany(() => Place, (place) => place.region) places: Place[];
}

@Entity()
class Place {
  @PrimaryGeneratedColumn() id: number;
  @Column(collated('utf8mb4_general_ci')) general: string;
  @Column(collated('utf8mb4_unicode_ci')) unicode: string;
  @Column(collated('utf8mb4_bin')) exact: string;
  @Column(collated('latin1_swedish_ci')) latin: string;
  @Column(collated('utf16_general_ci')) wide: string;
  @Column({ default: 0 }) visits: number;
  @Syncable({ strategy: 'attach' }) @ManyToOne(() => Region, (region) => region.places) region: Relation<Region>;
}

describeOn('mysql').each([undefined, 'utf8mb4_bin', 'utf8mb4_unicode_520_ci'])(
  'a connection in collation %s',
  (charset) => {
    const db = useDatabase([Region, Place], { charset });
    const sync = (target: any, payload: any, options?: any): Promise<any> =>
      db.repo<any>(target).sync(payload, options);

    describe('a case-insensitive primary key', () => {
      beforeEach(() => db.manager.insert(Region, { code: 'North' }));

      it('matches in another case, and keeps its spelling in the rows that point at it', async () => {
        const region = await sync(Region, { code: 'NORTH', name: 'Highlands', places: [{ general: 'Oban' }] });
        await sync(Place, { general: 'Wick', region: 'north' });

        expect(region.code).toBe('North');
        expect(await db.rows(Region)).toEqual([{ code: 'North', name: 'Highlands' }]);
        expect(await db.rows(Place, 'regionCode')).toEqual([{ regionCode: 'North' }, { regionCode: 'North' }]);
      });

      it('keeps the children that point at it in another case', async () => {
        await db.dataSource.query(
          `INSERT INTO place (general, regionCode) VALUES ('Oban', 'NORTH'), ('Wick', 'north')`,
        );

        await sync(Region, { code: 'North', places: [{ general: 'Oban', visits: 1 }] });

        expect(await db.rows(Place, 'id', 'visits')).toEqual([{ id: 1, visits: 1 }]);
      });

      it('makes one row of two new spellings, and refuses them if they disagree', async () => {
        const error = await refusal(
          sync(Region, [
            { code: 'South', name: 'Downs' },
            { code: 'SOUTH', name: 'Weald' },
          ]),
        );
        await sync(Region, [{ code: 'South' }, { code: 'SOUTH' }]);

        expect(error.code).toBe('duplicate_input');
        expect(await db.rows(Region, 'code')).toEqual([{ code: 'North' }, { code: 'South' }]);
      });

      it('is not removed by a replace that lists it in another case', async () => {
        await db.manager.insert(Region, { code: 'South' });

        await db.repo(Region).massSync([{ code: 'NORTH' }], { strategy: 'replace', scope: 'all' });

        expect(await db.rows(Region, 'code')).toEqual([{ code: 'North' }]);
      });
    });

    it.each([
      ['general', 'ZURICH', true],
      ['unicode', 'zurich ', true],
      ['exact', 'Zürich', true],
      ['exact', 'zürich', false],
      ['latin', 'ZÜRICH', true],
      // Swedish sorts ü with y.
      ['latin', 'Zurich', false],
      ['wide', 'ZURICH', true],
    ])('compares a key in the %s column as that column does: %j is Zürich: %s', async (column, text, isSame) => {
      await db.manager.insert(Place, { [column]: 'Zürich' });

      await sync(
        Place,
        [
          { [column]: text, visits: 1 },
          { [column]: 'Genève', visits: 2 },
        ],
        { uniqueBy: column },
      );

      expect((await db.rows(Place)).map(({ visits }) => visits)).toEqual(isSame ? [1, 2] : [0, 1, 2]);
    });

    it('matches a key that spans collations, within a scope in another', async () => {
      await db.manager.insert(Place, { unicode: 'Straße', exact: 'a', latin: 'Åre', wide: 'Köln' });

      await sync(
        Place,
        { unicode: 'STRASSE', exact: 'a', latin: 'åre', visits: 1 },
        { uniqueBy: ['unicode', 'exact', 'latin'], scope: { wide: 'Köln' } },
      );

      expect(await db.rows(Place, 'id', 'visits')).toEqual([{ id: 1, visits: 1 }]);
    });

    it('updates columns of every collation in one batch, also where only the case differs', async () => {
      const columns = ['general', 'unicode', 'exact', 'latin', 'wide'];
      const all = (text: string) => Object.fromEntries(columns.map((column) => [column, text]));
      await db.manager.insert(
        Place,
        columns.map(() => all('é')),
      );

      await sync(
        Place,
        columns.map((column, index) => ({ id: index + 1, [column]: 'É' })),
      );

      expect(await db.rows(Place, ...columns)).toEqual(columns.map((column) => ({ ...all('é'), [column]: 'É' })));
    });

    it.each([
      ['inserted', { latin: '東京' }, {}, '[1]'],
      ['updated', { id: 2, latin: '東京' }, {}, '[1]'],
      // The server refuses the whole read, which is not traced to a row.
      ['looked up', { latin: '東京', visits: 1 }, { uniqueBy: 'latin' }, '[1]'],
    ])('refuses text that the column’s character set lacks, when it is %s', async (_, row, options, path) => {
      // What a lossy conversion would make of it.
      await db.manager.insert(Place, [{ latin: 'Oslo' }, { latin: '??' }]);
      const before = await db.snapshot();

      const error = await refusal(sync(Place, [{ id: 1, latin: 'Bergen' }, row], options));

      expect(faults(error)).toEqual([`invalid_value at ${path}`]);
      expect(await db.snapshot()).toEqual(before);
    });
  },
);
