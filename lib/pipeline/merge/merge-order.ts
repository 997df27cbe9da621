import { addNew, append, gather, NONE } from '../../util/collections';

/** The orders of one list. The payload's has its new rows too, and the stored one only the rows that stay. */
export interface Orders<Item> {
  readonly base: readonly Item[];
  readonly sent: readonly Item[];
  readonly stored: readonly Item[];
}

/** Whether two orders agree on the items that both have, and that `also` has if it is given. */
export function isSameOrder<Item>(a: readonly Item[], b: readonly Item[], also = a): boolean {
  const sets = [a, b, also].map((order) => new Set(order));
  const [first, second] = [a, b].map((order) => order.filter((item) => sets.every((set) => set.has(item))));
  return first.every((item, at) => item === second[at]);
}

/** Whose order a list takes; none if both have reordered it, in different ways. */
export function sideOfOrder<Item>({ base, sent, stored }: Orders<Item>): 'sent' | 'stored' | undefined {
  if (isSameOrder(base, sent)) return 'stored';
  if (isSameOrder(base, stored, sent) || isSameOrder(sent, stored, base)) return 'sent';
  return isSameOrder(base, sent, stored) ? 'stored' : undefined;
}

/** The payload's order, and then the rows that only the stored list has. */
export function inSentOrder<Item>({ sent, stored }: Orders<Item>): Item[] {
  return [...new Set([...sent, ...stored])];
}

/** The stored order, in which a row that the client has added follows the row that it follows in the payload. */
export function inStoredOrder<Item>({ base, sent, stored }: Orders<Item>): Item[] {
  const [inBase, inStored] = [new Set(base), new Set(stored)];
  const followers = new Map<Item | undefined, Item[]>();
  const added = new Set<Item>();
  let last: Item | undefined;
  for (const item of sent) {
    if (inBase.has(item) && inStored.has(item)) last = item;
    else if (addNew(added, item)) append(followers, last, item);
  }
  const anchors = stored.filter((item) => !added.has(item));
  return [
    ...(followers.get(undefined) ?? NONE),
    ...gather(anchors, (item) => [item, ...(followers.get(item) ?? NONE)]),
  ];
}
