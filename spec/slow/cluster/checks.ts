import { strict as assert } from 'node:assert';
import { join } from 'node:path';
import type { DataSource, DataSourceOptions } from 'typeorm';
import { assertSound, soak, type SoakOptions, summary } from '../soak/soak';
import { Worker } from '../soak/worker';
import { type Feed, rowsOf } from './prices';

export const failures: string[] = [];

/** Runs a check and prints how it went, with any text that it returns. A failure does not stop later checks. */
export async function check(name: string, body: () => Promise<string | void>): Promise<void> {
  const indented = (text: string) => console.log(text.replace(/^/gm, '       '));
  try {
    const notes = await body();
    console.log(`  ok   ${name}`);
    if (notes) indented(notes);
  } catch (error) {
    failures.push(name);
    console.log(`  FAIL ${name}`);
    indented((error as Error).stack ?? String(error));
  }
}

export async function soundSoak(options: SoakOptions): Promise<string> {
  const result = await soak(options);
  assertSound(result);
  return summary(result);
}

export const startFeeders = (connections: DataSourceOptions[]) =>
  Worker.start(join(__dirname, 'price-tasks.ts'), connections);

export const pricesOf = (dataSource: DataSource, supplier: number): Promise<any[]> =>
  dataSource.query(`SELECT sku, cents FROM price WHERE supplier = ${supplier} ORDER BY sku`);

export async function assertMirrors(dataSource: DataSource, feed: Feed): Promise<void> {
  assert.deepEqual(await pricesOf(dataSource, feed.supplier), rowsOf(feed));
}

/** Every worker replaces one scope with articles of its own, from empty and then from full. One feed must remain. */
export async function raceForScope(dataSource: DataSource, feeders: Worker[], supplier: number): Promise<void> {
  for (let round = 0; round < 6; round++) {
    const feeds = feeders.map((_, at): Feed => {
      const from = (round * feeders.length + at) * 100;
      return { supplier, from, to: from + 100, cents: at };
    });
    await Promise.all(feeders.map((feeder, at) => feeder.call(at % 2 ? 'mirror' : 'mirrorAtOnce', feeds[at])));
    const [{ cents }] = await pricesOf(dataSource, supplier);
    await assertMirrors(dataSource, feeds[cents]);
  }
}
