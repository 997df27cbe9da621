// Well-known text, such as `POINT(1 2)`.

import { refuse } from '../codec';
import { COLLECTION, type Coordinates, DEEPEST_COLLECTION, type Geometry, readGeometry, typeNamed } from './geometry';

const isPosition = (coordinates: Coordinates): boolean => typeof coordinates[0] === 'number';

const printCoordinates = (coordinates: Coordinates): string =>
  isPosition(coordinates) ? coordinates.join(' ') : `(${(coordinates as Coordinates[]).map(printCoordinates).join()})`;

export function printWkt({ type, coordinates = [], geometries }: Geometry): string {
  const name = type.toUpperCase();
  if (!(geometries ?? coordinates).length) return `${name} EMPTY`;
  if (geometries) return `${name}(${geometries.map(printWkt).join()})`;
  return name + printCoordinates(isPosition(coordinates) ? [coordinates] : coordinates);
}

const NOT_WKT = 'is not well-known text, such as POINT(1 2)';

class WktReader {
  /** What is still to be read, last first. */
  private readonly tokens: string[];

  constructor(text: string) {
    this.tokens = (text.match(/[(),]|[^(),\s]+/g) ?? []).reverse();
  }

  readAll(): unknown {
    const geometry = this.geometry(0);
    return this.tokens.length ? refuse(NOT_WKT) : geometry;
  }

  private geometry(depth: number): unknown {
    const name = this.tokens.pop();
    const type = name?.toUpperCase() === 'GEOMCOLLECTION' ? COLLECTION : (typeNamed(name) ?? refuse(NOT_WKT));
    const isEmpty = this.take('EMPTY');
    if (type === COLLECTION) {
      return { type, geometries: isEmpty ? [] : this.list(depth, () => this.geometry(depth + 1)) };
    }
    const parts = isEmpty ? [] : this.list(depth, () => this.coordinates(depth + 1));
    if (type === 'Point') return { type, coordinates: parts.length > 1 ? parts : parts.flat() };
    // Each of several points may stand in brackets of its own.
    return { type, coordinates: type === 'MultiPoint' ? parts.map((part) => part.flat()) : parts };
  }

  private coordinates(depth: number): unknown[] {
    if (this.tokens.at(-1) === '(') return this.list(depth, () => this.coordinates(depth + 1));
    const numbers = [];
    while (!'(),'.includes(this.tokens.at(-1) ?? ',')) numbers.push(this.tokens.pop());
    return numbers;
  }

  private list<Item>(depth: number, read: () => Item): Item[] {
    if (depth > DEEPEST_COLLECTION || !this.take('(')) refuse(NOT_WKT);
    if (this.take(')')) return [];
    const items = [read()];
    while (this.take(',')) items.push(read());
    return this.take(')') ? items : refuse(NOT_WKT);
  }

  private take(token: string): boolean {
    if (this.tokens.at(-1)?.toUpperCase() !== token) return false;
    this.tokens.pop();
    return true;
  }
}

/** Throws a `ValueFault`. */
export const readWkt = (input: unknown): Geometry =>
  typeof input === 'string' ? readGeometry(new WktReader(input).readAll()) : refuse(NOT_WKT);
