import type { GraphOptions } from '../../api/options';
import { append } from '../../util/collections';
import { Everywhere } from './everywhere';

/** Options for one place in a graph, or for all. */
export type Layer = GraphOptions | Everywhere | undefined;

export const isEverywhere = (layer: unknown): layer is Everywhere => layer instanceof Everywhere;

/** The layers that are about one place. */
export const optionsIn = (layers: readonly Layer[]): GraphOptions[] =>
  layers.flatMap((layer) => (!layer || isEverywhere(layer) ? [] : layer));

/** The options that hold for a row which is written because of its relations, though no payload gives its columns. */
export const forParent = ({ set, include, compute }: GraphOptions = {}): GraphOptions => ({ set, include, compute });

/** The order counts, since a later layer wins, and one object can be two of the layers. */
const sameLayers = (a: readonly Layer[], b: readonly Layer[]): boolean =>
  a.length === b.length && a.every((layer, at) => layer === b[at]);

/** A cache for values that depend on a key and on some layers of options. */
export class ByLayers<Key, Value> {
  private readonly known = new Map<Key, { layers: readonly Layer[]; value: Value }[]>();

  /** `then` runs once a new value can be found here, and so may lead back to it. */
  get(key: Key, layers: readonly Layer[], make: () => Value, then?: (value: Value) => void): Value {
    const same = this.known.get(key)?.find((other) => sameLayers(other.layers, layers));
    if (same) return same.value;
    const value = make();
    append(this.known, key, { layers, value });
    then?.(value);
    return value;
  }
}
