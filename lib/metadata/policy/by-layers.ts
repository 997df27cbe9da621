import { append, sameItems } from '../../util/collections';
import type { Layer } from './everywhere';

/** A cache for values that depend on a key and on some layers of options. */
export class ByLayers<Key, Value> {
  private readonly known = new Map<Key, { layers: readonly Layer[]; value: Value }[]>();

  /** `then` runs once a new value can be found here, and so may lead back to it. */
  get(key: Key, layers: readonly Layer[], make: () => Value, then?: (value: Value) => void): Value {
    const same = this.known.get(key)?.find((other) => sameItems(other.layers, layers));
    if (same) return same.value;
    const value = make();
    append(this.known, key, { layers, value });
    then?.(value);
    return value;
  }
}
