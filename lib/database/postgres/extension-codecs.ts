import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { getPath, type Properties } from '../../util/objects';
import { type Codec, type Filled, refuse } from '../../values/codec';
import { lengthOf } from '../../values/column-types';
import { checkGeometry, type Geometry, positionsOf, readGeometry, typeNamed } from '../../values/spatial/geometry';
import { printWkt } from '../../values/spatial/wkt';
import { readVector, toHalfPrecision } from '../../values/vector';

/** What GeoJSON means where it names no reference system: longitude and latitude. */
const WGS_84 = 4326;

export function sridOf({ crs }: Properties): number | undefined {
  if (crs === undefined || crs === null) return undefined;
  const name = getPath(crs, ['properties', 'name']);
  if (name === 'urn:ogc:def:crs:OGC:1.3:CRS84') return WGS_84;
  const code = typeof name === 'string' ? /^(?:urn:ogc:def:crs:)?EPSG::?(\d{1,6})$/.exec(name)?.[1] : undefined;
  return code ? Number(code) : refuse('has a crs that is not named by an EPSG code');
}

/** One text for each shape, in the form in which PostGIS gives it, which names any system but the `implied` one. */
function cellOf({ type, ...parts }: Geometry, srid: number, implied: number): string {
  const crs = srid === implied ? undefined : { type: 'name', properties: { name: `EPSG:${srid}` } };
  return JSON.stringify({ type, crs, ...parts });
}

function fromJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** PostGIS's `geometry` and `geography`, as GeoJSON. They are sent as extended well-known text, which both types read. */
export function postgisCodec({ srid: declared, spatialFeatureType = 'Geometry' }: ColumnMetadata, type: string): Codec {
  const [, feature, suffix] = /^(.*?)(Z?M?)$/i.exec(spatialFeatureType) ?? [];
  const shape = typeNamed(feature);
  const dimensions = shape || suffix ? 2 + Number(/z/i.test(suffix)) : undefined;
  const own = declared || undefined;
  const implied = (type === 'geography' && own) || WGS_84;
  const isOffGlobe = ([x, y]: number[]): boolean => Math.abs(x) > 180 || Math.abs(y) > 90;

  return {
    family: 'spatial',
    isComposite: true,
    lacksEquality: true,
    readsText: true,
    // Only the server knows which reference systems there are.
    canonicalType: own ? undefined : type,
    parse(given) {
      const input = typeof given === 'string' ? fromJson(given) : given;
      const sent = readGeometry(input);
      const srid = sridOf(input as Properties) ?? own ?? WGS_84;
      if (own && srid !== own) refuse(`is in another reference system than the column's, EPSG:${own}`);
      // Recent versions of PostGIS store one polygon in a column for several, and so on.
      const isOneOfMany = shape === `Multi${sent.type}` && sent.coordinates?.length;
      const geometry = isOneOfMany ? { type: shape, coordinates: [sent.coordinates ?? []] } : sent;
      checkGeometry(geometry, shape, dimensions);
      // PostGIS would move such a position to another place.
      if (type === 'geography' && positionsOf(geometry).some(isOffGlobe)) {
        refuse('has a longitude or latitude out of range');
      }
      return cellOf(geometry, srid, implied);
    },
    read(raw) {
      const { crs, ...geometry } = JSON.parse(raw as string) as Geometry & Properties;
      const code = /\d+$/.exec(String(getPath(crs, ['properties', 'name'])))?.[0];
      return cellOf(geometry, Number(code ?? own ?? WGS_84), implied);
    },
    bind(cell) {
      const geometry = JSON.parse(cell as string) as Geometry & Properties;
      return `SRID=${sridOf(geometry) ?? declared ?? WGS_84};${printWkt(geometry)}`;
    },
    value: (cell) => JSON.parse(cell as string) as unknown,
  };
}

/** pgvector's `vector` and `halfvec`. The cell is their text, such as `[1,2]`. */
export function pgvectorCodec(column: ColumnMetadata, type: string): Codec {
  const narrow = type === 'halfvec' ? toHalfPrecision : Math.fround;
  const numbersOf = (cell: Filled): number[] => JSON.parse(cell as string) as number[];
  return {
    family: 'vector',
    schema: { type: 'array', items: { type: 'number' } },
    isComposite: true,
    parse: (input) => JSON.stringify(readVector(input, lengthOf(column), narrow)),
    // The pgvector package can have `pg` parse it.
    read: (raw) => (typeof raw === 'string' ? raw : JSON.stringify(raw)),
    value: numbersOf,
    normalize: (cell) => numbersOf(cell).map(narrow).join(),
  };
}
