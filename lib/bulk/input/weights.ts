import { getHeapStatistics } from 'node:v8';
import type { Policies, Policy } from '../../metadata/types';
import { isPlain, isRecord, type Properties } from '../../util/objects';
import { bytesOf, VALUE_BYTES, type Weight } from '../../util/sizes';

/** The input of a batch, nested rows included, unless `chunkSize` says how many roots. */
export const BATCH: Readonly<Weight> = { rows: 5000, bytes: 8_000_000 };

/** The stored data that a batch may read. The input under a `chunkSize` is held to these rows too. */
export const BATCH_READS: Readonly<Weight> = { rows: 25_000, bytes: 32_000_000 };

/** About what the pipeline needs for a row, and how many copies of a value it may hold at once. */
const HEAP_FOR_ROW = 4000;
const HEAP_FOR_BYTE = 6;

export const heapSize = (): number => getHeapStatistics().heap_size_limit;

/** The most for rows that cannot be split into smaller batches. */
export const largestBatch = (): Weight => ({ rows: heapSize() / HEAP_FOR_ROW, bytes: heapSize() / HEAP_FOR_BYTE });

/** The rows in a relation's value, which is a list, operations that hold lists, or one row. */
function itemsIn(value: object, many: boolean): unknown[] {
  if (Array.isArray(value)) return value;
  return many && isPlain(value) ? (Object.values(value) as unknown[]).flat() : [value];
}

/** About how many rows and bytes a graph of the input holds. A to-one adds to its holder's bytes, and is no row. */
export function weightOf(policies: Policies, root: Policy, input: unknown): Weight {
  const weight = { rows: 1, bytes: 0 };
  const open: [Policy, unknown][] = [[root, input]];
  // Entities lead back to each other.
  let entered: Set<unknown> | undefined;
  for (let next = open.pop(); next; next = open.pop()) {
    const [policy, row] = next;
    const isData = isPlain(row);
    if (!isRecord(row)) weight.bytes += bytesOf(row);
    for (const key in isRecord(row) ? row : {}) {
      // An entity's getter may throw where a relation is not loaded.
      const value: unknown = isData ? (row as Properties)[key] : Object.getOwnPropertyDescriptor(row, key)?.value;
      const property = typeof value === 'object' && value ? policy.entity.shape.properties.get(key) : undefined;
      if (property?.kind !== 'relation') {
        weight.bytes += bytesOf(value);
        continue;
      }
      const { relation } = property;
      const [below] = policy.leadsBack(relation) ? [] : policies.below(policy, relation);
      entered ??= new Set([input]);
      for (const item of below ? itemsIn(value as object, relation.many) : []) {
        weight.rows += Number(relation.many);
        if (below.mayWrite && !entered.has(item)) open.push([below, item]);
        else weight.bytes += VALUE_BYTES;
        if (isRecord(item)) entered.add(item);
      }
    }
  }
  return weight;
}
