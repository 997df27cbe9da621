import { isRecord } from '../../util/objects';
import { refuse } from '../codec';
import { floatCodec } from '../numbers';

/** A position, or lists of them to the depth that a geometry's type has. */
export type Coordinates = readonly (number | Coordinates)[];

/** A shape in GeoJSON's terms. A collection has `geometries`, and any other type `coordinates`. */
export interface Geometry {
  readonly type: string;
  readonly coordinates?: Coordinates;
  readonly geometries?: readonly Geometry[];
}

export const COLLECTION = 'GeometryCollection';

/** How many lists there are around the positions of each type. */
const DEPTHS = new Map(
  Object.entries({ Point: 0, LineString: 1, MultiPoint: 1, Polygon: 2, MultiLineString: 2, MultiPolygon: 3 }),
);

/** Collections can contain collections, and the databases' parsers recurse. */
export const DEEPEST_COLLECTION = 20;

const float = floatCodec();

/** GeoJSON's spelling of a type's name, which may be given in any letter case. */
export const typeNamed = (name: unknown): string | undefined =>
  [...DEPTHS.keys(), COLLECTION].find((type) => typeof name === 'string' && type.toLowerCase() === name.toLowerCase());

function readLine(positions: number[][], type: string): number[][] {
  if (type.endsWith('LineString') && positions.length < 2) refuse('has a line of fewer than two positions');
  if (type.endsWith('Polygon') && (positions.length < 4 || positions[0].join() !== positions.at(-1)?.join())) {
    refuse('has a ring that is not closed, or has fewer than four positions');
  }
  return positions;
}

function readCoordinates(input: unknown, type: string, depth: number): Coordinates {
  if (!Array.isArray(input) || !input.length) return refuse(`does not have the coordinates of a ${type}`);
  if (depth === 0) {
    if (input.length !== 2 && input.length !== 3) refuse('has a position that is not two or three numbers');
    return Array.from(input, (value) => float.parse(value, 0) as number);
  }
  const parts = Array.from(input, (part) => readCoordinates(part, type, depth - 1));
  return depth === 1 ? readLine(parts as number[][], type) : parts;
}

/** Checks a shape, since databases store some malformed ones as NULL or as another shape. Throws a `ValueFault`. */
export function readGeometry(input: unknown, depth = 0): Geometry {
  const type = isRecord(input) ? typeNamed(input.type) : undefined;
  if (!isRecord(input) || !type) return refuse('is not a GeoJSON geometry');
  const member = type === COLLECTION ? 'geometries' : 'coordinates';
  // A bounding box follows from the coordinates.
  if (Object.keys(input).some((key) => input[key] !== undefined && !['type', member, 'bbox', 'crs'].includes(key))) {
    refuse(`has other properties than type and ${member}, which the column would lose`);
  }
  const parts = input[member];
  if (!Array.isArray(parts)) return refuse(`has no list of ${member}`);
  if (type !== COLLECTION) {
    return { type, coordinates: parts.length ? readCoordinates(parts, type, DEPTHS.get(type) ?? 0) : [] };
  }
  if (depth >= DEEPEST_COLLECTION) refuse('nests too deeply');
  return { type, geometries: Array.from(parts, (part) => readGeometry(part, depth + 1)) };
}

export function positionsOf({ type, coordinates = [], geometries }: Geometry): number[][] {
  if (geometries) return geometries.flatMap(positionsOf);
  return coordinates.length ? (([coordinates] as unknown[]).flat(DEPTHS.get(type)) as number[][]) : [];
}

/** Refuses a shape that a column of one type, such as `Point`, or with so many numbers in a position, cannot hold. */
export function checkGeometry(geometry: Geometry, type: string | undefined, dimensions: number | undefined): void {
  if (type && geometry.type !== type) refuse(`is not a ${type}`);
  const positions = positionsOf(geometry);
  const size = dimensions ?? positions[0]?.length;
  if (positions.some(({ length }) => length !== size)) refuse(`needs ${size} numbers in each position`);
}
