import type { DataSource } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { type Feed, Price, rowsOf } from './prices';

export const entities = [Price];

const mirroring = ({ supplier }: Feed) => ({ strategy: 'replace', uniqueBy: 'sku', scope: { supplier } }) as const;

export const mirror = (dataSource: DataSource, feed: Feed, options?: object) =>
  new EntitySyncer(dataSource).massSync(Price, rowsOf(feed), { ...mirroring(feed), ...options });

export const mirrorAtOnce = async (dataSource: DataSource, feed: Feed) =>
  void (await new EntitySyncer(dataSource).sync(Price, rowsOf(feed), mirroring(feed)));

let held: { resume: () => void; counts: Promise<unknown> };

/** Returns with the first batch written and the transaction open. `resume` does the rest. */
export function mirrorAndHold(dataSource: DataSource, feed: Feed, options?: object): Promise<void> {
  return new Promise((reached, reject) => {
    let resume!: () => void;
    const resumed = new Promise<void>((resolve) => (resume = resolve));
    const onProgress = () => (reached(), resumed);
    held = { resume, counts: mirror(dataSource, feed, { ...options, onProgress }) };
    held.counts.catch(reject);
  });
}

export function resume() {
  held.resume();
  return held.counts;
}
