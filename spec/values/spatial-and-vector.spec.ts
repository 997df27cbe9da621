import { EntitySchema } from 'typeorm';
import { inAnyBatches } from '../../fixtures/calls';
import { database, faults, hasMysqlVectors, hasPostgresExtension, useDatabase } from '../../fixtures/harness';
import { json, pluck, refused, times } from '../../fixtures/shapes/checks';

interface Case {
  name: string;
  options: object;
  /** As TypeORM spells them. */
  values: [unknown, unknown];
  /** Other ways to write the first value. */
  alike?: unknown[];
  bad?: unknown[];
}

const geo = (type: string, coordinates: unknown, more = {}) => ({ type, coordinates, ...more });
const point = (...coordinates: unknown[]) => geo('Point', coordinates);
const crs = (srid: number) => ({ crs: { type: 'name', properties: { name: `EPSG:${srid}` } } });
const ring = (size: number) => [
  [0, 0],
  [size, 0],
  [size, size],
  [0, 0],
];
const zigzag = times(8000, (at) => [at + 0.25, at % 2]);
const injection = "POINT(1 2)'); DROP TABLE place; --";

const postgis: Case[] = [
  {
    name: 'a point',
    options: { type: 'geometry', spatialFeatureType: 'Point', srid: 4326 },
    values: [point(13.4, 52.5), point(-0.1, 1e-7)],
    alike: [
      { coordinates: ['13.40', 52.5], type: 'Point' },
      geo('Point', [13.4, 52.5], crs(4326)),
      '{"type":"Point","coordinates":[13.4,52.5]}',
    ],
    bad: [
      injection,
      7,
      [1, 2],
      {},
      point(1),
      point(1, null),
      point(1, '2)'),
      point(1, 2, 3),
      geo('LineString', ring(1)),
      geo('Point', [1, 2], crs(3857)),
      geo('Point', [1, 2], { name: 'lost' }),
      () => 'now()',
    ],
  },
  {
    name: 'a geography',
    options: { type: 'geography', spatialFeatureType: 'Polygon', srid: 4326 },
    values: [geo('Polygon', [ring(9), ring(1)]), geo('Polygon', [ring(2)])],
    bad: [geo('Polygon', [ring(91)]), geo('Polygon', [ring(1).slice(1)]), geo('Polygon', ring(1))],
  },
  {
    name: 'a line in three dimensions',
    options: { type: 'geometry', spatialFeatureType: 'LineStringZ', srid: 3857 },
    values: [1, 2].map((z) =>
      geo(
        'LineString',
        [
          [0, 0, z],
          [5e6, 1, 0],
        ],
        crs(3857),
      ),
    ) as any,
    alike: [
      geo('LineString', [
        [0, 0, 1],
        [5e6, 1, 0],
      ]),
    ],
    bad: [
      geo('LineString', ring(1)),
      geo('LineString', [
        [0, 0, 1],
        [1, 1],
      ]),
      geo('LineString', [[0, 0, 1]]),
    ],
  },
  {
    name: 'any geometry',
    options: { type: 'geometry' },
    values: [
      {
        type: 'GeometryCollection',
        geometries: [geo('MultiPoint', ring(1)), geo('MultiPolygon', [[ring(1)]]), point()],
      },
      geo('MultiLineString', [zigzag], crs(27700)),
    ],
  },
  {
    name: 'a geography in another system',
    options: { type: 'geography', spatialFeatureType: 'Point', srid: 4269 },
    values: [point(1.1234567891234, 2), point(3, 4)],
  },
];

const vectors: Case[] = [
  {
    name: 'a vector',
    options: { type: 'vector', length: 3 },
    values: [
      [0.1, -2, 3],
      [1, 2, 1e-7],
    ],
    alike: ['[0.1, -2, 3.0]', new Float32Array([0.1, -2, 3])],
    bad: [[1, 2], [], [1, 2, NaN], [1, 2, 1e39], [1, 2, null], [[1], 2, 3], '[1,2,3]; --', {}],
  },
  {
    name: 'a half-precision vector',
    options: { type: 'halfvec', length: 3 },
    values: [
      [0.1, 2049, 1e-7],
      [1, 2, 3],
    ],
    bad: [[1, 2, 70000]],
  },
  {
    name: 'a list of vectors',
    options: { type: 'vector', length: 2, array: true },
    values: ['{"[0.1,2]","[3,4]"}', '{}'],
    alike: [['[0.10, 2]', '[3,4]']],
  },
];

const wkt: Case[] = [
  {
    name: 'a point',
    options: { type: 'point', spatialFeatureType: 'Point', srid: 4326 },
    values: ['POINT(52.123456789 13.4)', 'POINT(-0.1 0.0000001)'],
    alike: [' point ( 52.1234567890  +13.4 ) '],
    bad: [
      injection,
      'POINT(1)',
      'POINT(1 2 3)',
      'POINT(1 2',
      'POINT(1 2) x',
      'POINT(1 2,3 4)',
      'LINESTRING(0 0,1 1)',
      point(1, 2),
      7,
    ],
  },
  {
    name: 'a polygon',
    options: { type: 'polygon' },
    values: ['POLYGON((0 0,9 0,9 9,0 0),(2 1,3 1,3 2,2 1))', 'POLYGON((0 0,2 0,2 2,0 0))'],
    bad: ['POLYGON((0 0,1 0,1 1))', 'POLYGON(0 0,1 0,1 1,0 0)', 'POLYGON EMPTY'],
  },
  {
    name: 'points',
    options: { type: 'multipoint' },
    values: ['MULTIPOINT(1 2,3 4)', 'MULTIPOINT(1 2)'],
    alike: ['MULTIPOINT((1 2),(3 4))'],
  },
  {
    name: 'any geometry',
    options: { type: 'geometry' },
    values: [
      'GEOMETRYCOLLECTION(POINT(1 2),MULTIPOLYGON(((0 0,1 0,1 1,0 0))))',
      `MULTILINESTRING((${zigzag.map((position) => position.join(' ')).join()}))`,
    ],
    bad: ['GEOMETRYCOLLECTION(GEOMETRYCOLLECTION EMPTY,POINT(1 2))'],
  },
];

// TypeORM hands MySQL a vector as it is, which has to be its bytes.
const bytes = (...numbers: number[]) => Buffer.from(new Float32Array(numbers).buffer);
const mysqlVector: Case = { ...vectors[0], values: [bytes(0.1, -2, 3), bytes(1, 2, 3)], alike: [[0.1, -2, 3]] };

const cases = {
  postgres: [...(hasPostgresExtension('postgis') ? postgis : []), ...(hasPostgresExtension('vector') ? vectors : [])],
  mysql: [...wkt, ...(hasMysqlVectors ? [mysqlVector] : [])],
  sqlite: [],
}[database];

const entityOf = ({ options }: Case, index: number) =>
  new EntitySchema<any>({
    name: `place${index}`,
    columns: {
      id: { type: Number, primary: true, generated: true },
      name: { type: String, default: '' },
      value: { nullable: true, ...options } as any,
    },
  });

describe('spatial and vector columns', () => {
  if (!cases.length) return it.skip('need MySQL, PostGIS or pgvector', () => {});
  const entities = cases.map(entityOf);
  const db = useDatabase(entities, { legacySpatialSupport: false });
  const find = (entity: EntitySchema): Promise<any[]> => db.manager.find(entity, { order: { id: 'ASC' } });

  describe.each(cases.map((one, at) => [one.name, one, entities[at]] as const))('%s', (_, own, entity) => {
    const { values, alike = [], bad = [] } = own;
    const rows = (...list: unknown[]) => list.map((value) => ({ value }));
    const places = (): any => db.repo(entity);
    const saved = async () => {
      for (const row of rows(...values, null)) await db.manager.save(entity, row);
      return pluck(await find(entity), 'value');
    };

    it('is stored and returned as under save(), alone and in a batch', async () => {
      const [first, second, none] = await saved();
      const returned = [
        await places().sync({ value: values[0] }),
        ...(await places().sync(rows(values[1], null, values[0]))),
      ];
      expect(pluck(returned, 'value')).toEqual([first, second, none, first]);

      await places().sync({ id: 1, value: values[1] });
      await places().sync([
        { id: 2, value: values[0] },
        { id: 4, name: 'new' },
        { id: 5, value: null },
      ]);
      expect(pluck(await find(entity), 'value')).toEqual([second, first, none, first, none, none, first]);
    });

    it('is no change as it was sent, as it was loaded, or in another spelling', async () => {
      await saved();
      const loaded = await find(entity);
      const writes = await db.writes(async () => {
        await places().sync(values.map((value, at) => ({ id: at + 1, value })));
        for (const value of alike) await places().sync({ id: 1, value });
        for (const [, call] of inAnyBatches(db)) for (const form of [loaded, json(loaded)]) await call(entity, form);
      });
      expect(writes).toEqual([]);
    });

    it('is a parameter, and is refused where it is bad', async () => {
      const [insert] = await db.writes(() => places().sync({ value: values[0] }));
      expect(insert).not.toMatch(/\d[ ,]-?\d/);

      const error = await refused(db, () => places().sync(rows(true, ...bad)));
      expect(faults(error)).toEqual(times(bad.length + 1, (at) => `invalid_value at [${at}].value`));
    });
  });

  if (database !== 'postgres' || !hasPostgresExtension('postgis')) return;

  it.each(inAnyBatches(db))('refuses a reference system that the server does not know, in %s', async (_, call) => {
    const rows = [3857, 999998].map((srid) => ({ value: geo('Point', [1, 2], crs(srid)) }));
    expect(faults(await refused(db, () => call(entities[3], rows)))).toEqual(['invalid_value at [1].value']);
  });

  it('keeps the digits that find() rounds off, and sees a change in them', async () => {
    const [entity] = entities;
    const x = async () => (await db.dataSource.query('SELECT ST_X(value) AS x FROM place0'))[0].x;
    await db.repo(entity).sync({ value: point(1.123456789012, 2) });
    await db.repo(entity).sync({ ...json(await find(entity))[0], name: 'new' });
    expect(await x()).toBe(1.123456789012);

    await db.repo(entity).sync({ id: 1, value: point(1.123456789013, 2) });
    expect(await x()).toBe(1.123456789013);
  });
});
