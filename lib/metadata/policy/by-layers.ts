import { append } from '../../util/collections';
import type { Layer } from './everywhere';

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
