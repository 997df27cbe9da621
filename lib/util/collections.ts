interface MapLike<Key, Value> {
  get(key: Key): Value | undefined;
  set(key: Key, value: Value): unknown;
}

/**
 * For a list that a call starts once and adds to for each row. V8 takes `[]` for a list of small integers, and throws
 * optimized code away when that adds the first object.
 */
export const objectList = <Item>(): Item[] => [null].slice(1) as never[];

export const NONE: readonly never[] = objectList();

export const newMap = <Key, Value>(): Map<Key, Value> => new Map();

export function getOrAdd<Key, Value>(map: MapLike<Key, Value>, key: Key, make: (key: Key) => Value): Value {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = make(key)));
  return value;
}

export function append<Key, Item>(map: MapLike<Key, Item[]>, key: Key, item: Item): void {
  const items = map.get(key);
  if (items) items.push(item);
  else map.set(key, [item]);
}

/** Adds an item to a set, and tells whether it was not there before. */
export function addNew<Item>(set: Set<Item>, item: Item): boolean {
  return set.size < set.add(item).size;
}

export function groupBy<Key, Item>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  let group: Item[] | undefined;
  let last: Key | undefined;
  for (const item of items) {
    // Most items belong with the one before.
    const key = keyOf(item);
    if (!group || key !== last) group = groups.get((last = key));
    if (group) group.push(item);
    else groups.set(key, (group = [item]));
  }
  return groups;
}

/** As `flatMap`, which takes several times as long. */
export function gather<Item, Part>(items: readonly Item[], partsOf: (item: Item) => readonly Part[]): Part[] {
  const lists = items.map(partsOf);
  const parts = new Array<Part>(lists.reduce((count, { length }) => count + length, 0));
  let at = 0;
  lists.forEach((list) => list.forEach((part) => (parts[at++] = part)));
  return parts;
}

/** For the short lists that every row has: `push` on an empty array takes room for seventeen. */
export function plus<Item>(items: readonly Item[], item: Item): Item[] {
  const longer = new Array<Item>(items.length + 1);
  for (let at = 0; at < items.length; at++) longer[at] = items[at];
  longer[items.length] = item;
  return longer;
}

export function chunked<Item>(items: Item[], size: number): Item[][] {
  if (items.length <= size) return items.length ? [items] : [];
  const chunks: Item[][] = [];
  for (let start = 0; start < items.length; start += size) chunks.push(items.slice(start, start + size));
  return chunks;
}

export function toArray<Item>(value: Item | readonly Item[] | undefined): readonly Item[] {
  if (value === undefined) return [];
  return Array.isArray(value) ? value : [value as Item];
}

export function sameItems<Item>(a: readonly Item[], b: readonly Item[]): boolean {
  return a.length === b.length && a.every((item) => b.includes(item));
}

/** Cuts a flat list into parts as long as each of `lists`. */
export function splitLike<Item>(lists: readonly (readonly unknown[])[], items: readonly Item[]): Item[][] {
  let end = 0;
  return lists.map(({ length }) => {
    end += length;
    return items.slice(end - length, end);
  });
}
