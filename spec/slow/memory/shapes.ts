import { strict as assert } from 'node:assert';
import type { DataSource } from 'typeorm';
import { EntitySyncer, type SyncCounts } from 'typeorm-syncable';
import { Article, Basket, Document, Folder, Topic } from './entities';

/** A data source, with ways to feed it and to check what it holds. */
export class Bench {
  constructor(private readonly dataSource: DataSource) {}

  sync(target: any, rows: any, options: any = {}) {
    return new EntitySyncer(this.dataSource).massSync(target, rows, options);
  }

  remove(target: any, rows: any, options: any = {}) {
    return new EntitySyncer(this.dataSource).massRemove(target, rows, options);
  }

  query(sql: string) {
    return this.dataSource.query(sql);
  }

  async expectRows(count: number, from: string) {
    assert.deepEqual(await this.query(`SELECT count(*)::int FROM ${from}`), [{ count }], from);
  }
}

export interface Shape {
  title: string;
  rows: number;
  /** It is about memory, and at a tenth of its size would prove nothing. */
  needsFullSize?: boolean;
  run(bench: Bench, rows: number): Promise<void>;
}

async function* stream(length: number, make: (n: number) => unknown) {
  for (let n = 1; n <= length; n++) yield make(n);
}

const backwards = (length: number, make: (n: number) => unknown) => stream(length, (n) => make(length + 1 - n));

/** 7919 is a prime that divides no length here, so each number comes once. */
const scattered = (length: number, make: (n: number) => unknown) =>
  stream(length, (n) => make(((n * 7919) % length) + 1));

async function expectCounts(call: Promise<SyncCounts>, expected: Partial<SyncCounts>) {
  assert.deepEqual(Object.fromEntries(Object.entries(await call).filter(([, count]) => count > 0)), expected);
}

const mirror = { strategy: 'replace', scope: 'all' };
const rejecting = { onReject() {} };

const topic = (n: number, parent: number) => ({ code: `T${n}`, parent: parent ? { code: `T${parent}` } : null });
const chainLink = (n: number) => topic(n, n - 1);
const treeNode = (n: number) => topic(n, n >> 1);
const withBadTop = (make: (n: number) => object) => (n: number) => ({ ...make(n), rank: n === 1 ? 'high' : 0 });

const topicsWhere = (parent: string) =>
  `topic AS t LEFT JOIN topic AS p ON p.id = t."parentId" WHERE COALESCE(p.code, 'T0') = 'T' || (substr(t.code, 2)::int ${parent})`;

/** About 20 kB of JSON. */
const document = (n: number, edition = 1) => ({
  code: `D${n}`,
  body: { n, edition, lines: Array.from({ length: 200 }, (_, at) => ({ at, text: `${n} ${at} `.padEnd(80, 'x') })) },
});

const items = (length: number) => Array.from({ length }, (_, at) => ({ name: `Item ${at}` }));

async function fillBaskets(bench: Bench, baskets: number, each: number) {
  await bench.query(`INSERT INTO basket (code) SELECT 'B' || n FROM generate_series(1, ${baskets}) AS n`);
  await bench.query(`INSERT INTO item (name, "basketId") SELECT 'Item', id FROM basket, generate_series(1, ${each})`);
}

export const shapes: Shape[] = [
  {
    title: 'One value in a unique column, with onReject',
    rows: 10_000,
    async run(bench, rows) {
      const feed = stream(rows, (n) => ({ sku: `A${n}`, barcode: '' }));
      await expectCounts(bench.sync(Article, feed, rejecting), { inserted: 1, rejected: rows - 1 });
      await bench.expectRows(1, "article WHERE sku = 'A1'");
    },
  },
  {
    title: 'One key with different values, with onReject',
    rows: 5000,
    async run(bench, rows) {
      const feed = stream(rows, (stock) => ({ sku: 'A', stock }));
      await expectCounts(bench.sync(Article, feed, rejecting), { inserted: 1, rejected: rows - 1 });
      await bench.expectRows(1, 'article WHERE stock = 1');
    },
  },
  {
    title: 'Increments of a hundred counters',
    rows: 200_000,
    async run(bench, rows) {
      const feed = stream(rows, (n) => ({ sku: `A${n % 100}`, stock: 1 }));
      const combine = { stock: (stored: number, sent: number) => stored + sent };
      await expectCounts(bench.sync(Article, feed, { combine }), { inserted: 100 });
      await bench.expectRows(100, `article WHERE stock = ${rows / 100}`);
    },
  },
  {
    title: 'A chain, child first',
    rows: 20_000,
    async run(bench, rows) {
      await expectCounts(bench.sync(Topic, backwards(rows, chainLink), { chunkSize: rows / 2 }), { inserted: rows });
      await bench.expectRows(rows, topicsWhere('- 1'));
    },
  },
  {
    title: 'A chain whose first row is bad',
    rows: 5000,
    async run(bench, rows) {
      await expectCounts(bench.sync(Topic, stream(rows, withBadTop(chainLink)), rejecting), { rejected: rows });
      await bench.expectRows(0, 'topic');
    },
  },
  {
    title: 'A tree, child first',
    rows: 200_000,
    needsFullSize: true,
    async run(bench, rows) {
      await expectCounts(bench.sync(Topic, backwards(rows, treeNode)), { inserted: rows });
      await bench.expectRows(rows, topicsWhere('/ 2'));
    },
  },
  {
    title: 'A tree in no order, whose root is bad',
    rows: 50_000,
    async run(bench, rows) {
      await expectCounts(bench.sync(Topic, scattered(rows, withBadTop(treeNode)), rejecting), { rejected: rows });
      await bench.expectRows(0, 'topic');
    },
  },
  {
    title: 'A tree by key columns, in no order',
    rows: 200_000,
    async run(bench, rows) {
      const feed = scattered(rows, (id) => ({ id, parentId: id >> 1 || null }));
      await expectCounts(bench.sync(Folder, feed, rejecting), { inserted: rows });
      await bench.expectRows(rows, 'folder WHERE COALESCE("parentId", 0) = id / 2');
    },
  },
  {
    title: 'A tree that is removed, parent first',
    rows: 50_000,
    async run(bench, rows) {
      await bench.query(`INSERT INTO folder SELECT n, NULLIF(n / 2, 0) FROM generate_series(1, ${rows}) AS n`);
      await expectCounts(bench.remove(Folder, stream(rows, Number)), { removed: rows });
      await bench.expectRows(0, 'folder');
    },
  },
  {
    title: 'Rows of 20 kB: loaded, mirrored and removed',
    rows: 5000,
    needsFullSize: true,
    async run(bench, rows) {
      await expectCounts(bench.sync(Document, stream(rows, document)), { inserted: rows });
      const edited = stream(rows / 2, (n) => document(n, n % 10 ? 1 : 2));
      const expected = { updated: rows / 20, unchanged: rows / 2 - rows / 20, removed: rows / 2 };
      await expectCounts(bench.sync(Document, edited, mirror), expected);
      await bench.expectRows(rows / 2, "document WHERE (body->>'edition' = '2') = ((body->>'n')::int % 10 = 0)");
    },
  },
  {
    title: 'Roots that add 100 rows each',
    rows: 4000,
    needsFullSize: true,
    async run(bench, rows) {
      const feed = stream(rows, (n) => ({ code: `B${n}`, items: { add: items(100) } }));
      await expectCounts(bench.sync(Basket, feed), { inserted: rows });
      await bench.expectRows(rows, '(SELECT FROM item GROUP BY "basketId" HAVING count(*) = 100) AS whole');
    },
  },
  {
    title: 'The removal of parents with 100 children each',
    rows: 5000,
    needsFullSize: true,
    async run(bench, rows) {
      await fillBaskets(bench, rows + 1, 100);
      await expectCounts(bench.remove(Basket, stream(rows, Number), { chunkSize: 50 }), { removed: rows });
      await bench.expectRows(100, 'item');
    },
  },
  {
    title: 'Lists of 100 that are emptied, with authorize',
    rows: 2000,
    async run(bench, rows) {
      await fillBaskets(bench, rows + 1, 100);
      const feed = stream(rows, (n) => ({ code: `B${n}`, items: [] }));
      await expectCounts(bench.sync(Basket, feed, { authorize: () => true }), { unchanged: rows });
      await bench.expectRows(100, 'item');
    },
  },
  {
    title: 'A chain of moves whose last row is bad',
    rows: 5000,
    async run(bench, rows) {
      await fillBaskets(bench, rows, 1);
      await bench.query('UPDATE item SET name = "basketId"');
      const ids = (await bench.query('SELECT id FROM item ORDER BY "basketId"')).map(({ id }: { id: number }) => id);
      const feed = stream(rows, (n) => ({
        code: `B${n}`,
        items: [ids[n % rows]],
        ...(n === rows && { colour: 'red' }),
      }));
      await expectCounts(bench.sync(Basket, feed, rejecting), { rejected: rows });
      await bench.expectRows(rows, 'item WHERE name::int = "basketId"');
    },
  },
  {
    title: 'A ring that is too large is refused',
    rows: 50_000,
    async run(bench, rows) {
      const load = bench.sync(
        Topic,
        stream(rows, (n) => topic(n, (n % rows) + 1)),
      );
      if (rows < 50_000) return expectCounts(load, { inserted: rows });
      await assert.rejects(load, { code: 'limit', message: /links in a second feed/ });
      await bench.expectRows(0, 'topic');
    },
  },
  {
    title: 'One parent with too many children is refused',
    rows: 300_000,
    needsFullSize: true,
    async run(bench, rows) {
      await fillBaskets(bench, 1, rows);
      const removal = bench.remove(Basket, [1]);
      if (rows < 50_000) return expectCounts(removal, { removed: 1 });
      await assert.rejects(removal, { code: 'limit', message: /children as a feed of their own/ });
      await bench.expectRows(rows, 'item');
    },
  },
];
