import { isInstance } from './objects';

/** An amount of data: how many rows, and about how many bytes their values take. */
export interface Weight {
  rows: number;
  bytes: number;
}

/** About what the heap needs for a value besides its text, and for an object besides its values. */
export const VALUE_BYTES = 16;
const OBJECT_BYTES = 64;

/** About how much memory a value takes. An instance of a class can lead anywhere, and so is not entered. */
export function bytesOf(value: unknown): number {
  if (typeof value === 'string') return VALUE_BYTES + value.length;
  if (typeof value !== 'object' || value === null) return VALUE_BYTES;
  const objects = new Set<object>([value]);
  let bytes = 0;
  for (const object of objects) {
    bytes += OBJECT_BYTES;
    if (ArrayBuffer.isView(object)) bytes += object.byteLength;
    else if (!isInstance(object)) {
      for (const inner of Object.values(object) as unknown[]) {
        if (typeof inner === 'object' && inner !== null) objects.add(inner);
        else bytes += bytesOf(inner);
      }
    }
  }
  return bytes;
}

export function totalWeight(weights: Iterable<Weight>): Weight {
  const total = { rows: 0, bytes: 0 };
  for (const { rows, bytes } of weights) {
    total.rows += rows;
    total.bytes += bytes;
  }
  return total;
}

/** How much of a bound a weight takes up, by whichever measure is the fuller. 1 is all of it. */
export const shareOf = (weight: Weight, bound: Weight): number =>
  Math.max(weight.rows / bound.rows, weight.bytes / bound.bytes);
