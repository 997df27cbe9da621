import type { SyncEventChange } from 'typeorm-syncable';
import type { Price } from './price';

type PriceChange = Pick<SyncEventChange<Price>, 'kind' | 'fields' | 'before' | 'after'>;

/** A price has two decimals, whether the driver gives text or a number. */
const show = (column: string, value: unknown) =>
  column === 'price' ? Number(value).toFixed(2) : JSON.stringify(value);

/** One line for a change, such as `update BOLT-M6, tier 1: price 0.35 -> 0.39`. */
export function describeChange({ kind, fields = {}, before, after }: PriceChange): string {
  const { sku, tier, name, price } = { ...before, ...after };
  const edits = Object.entries(fields).map(
    ([column, { from, to }]) => `${column} ${show(column, from)} -> ${show(column, to)}`,
  );
  return `${kind} ${sku}, tier ${tier}: ${kind === 'update' ? edits.join(', ') : `${show('name', name)} at ${show('price', price)}`}`;
}
