import { strict as assert } from 'node:assert';
import { isDeepStrictEqual } from 'node:util';
import type { DataSource, DataSourceOptions } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { audit, Faults } from '../soak/audit';
import { BOARD_POLICY, entities, type Family } from '../soak/boards';
import { connect } from '../soak/script';
import { assertSound, soak, startWriters, summary } from '../soak/soak';
import { assertMirrors, check, pricesOf, raceForScope, soundSoak, startFeeders } from './checks';
import { mirror } from './price-tasks';
import { Price, rowsOf } from './prices';
import { formed, type GaleraNode, startGalera } from './servers/galera';

const connectionTo = ({ url }: GaleraNode): DataSourceOptions => ({ type: 'mysql', url });
const open = (node: GaleraNode) => connect({ ...connectionTo(node), entities: [...entities, Price] });

/** For the connections that are opened from now on. */
async function setSyncWait(nodes: GaleraNode[], value: 0 | 1) {
  for (const node of nodes) await node.query(`SET GLOBAL wsrep_sync_wait = ${value}`);
}

/** The other nodes need a while to apply this, and the node's next write queues behind it. */
async function burden(node: GaleraNode): Promise<void> {
  await node.query('INSERT INTO ballast SELECT NULL FROM seq_1_to_100000');
}

let boards = 0;

/** A new board, and ways to give it a list of one card and to read its cards. */
function newBoard(family: Family, judge: DataSource) {
  const [entity, name] = [`${family}_board`, `roadmap-${boards++}`];
  return {
    sync: (dataSource: DataSource, ...jobs: number[]) =>
      new EntitySyncer(dataSource).sync(entity, { name, cards: jobs.map((job) => ({ slot: job, job })) }, BOARD_POLICY),
    async jobs(): Promise<number[]> {
      const { cards } = await judge.manager.findOneOrFail<any>(entity, { where: { name }, relations: { cards: true } });
      return cards.map(({ job }: any) => job).sort();
    },
  };
}

/** Writer 2 is about to commit a list on one node when writer 1 commits another elsewhere. Whose cards remain? */
async function collide(nodes: GaleraNode[], family: Family): Promise<number[]> {
  const [near, far] = [await open(nodes[0]), await open(nodes[1])];
  const board = newBoard(family, near);
  await board.sync(near);
  let rival: Promise<unknown> | undefined;
  far.subscribers.push({ beforeTransactionCommit: () => (rival ??= burden(nodes[0]).then(() => board.sync(near, 1))) });
  await board.sync(far, 2);
  return board.jobs();
}

/** A list goes from 1 to 2 on one node, and only then back to 1 on another, which is behind. Whose card remains? */
async function changeBack(nodes: GaleraNode[], syncWait: 0 | 1): Promise<number[]> {
  await setSyncWait(nodes, syncWait);
  const far = await open(nodes[1]);
  await setSyncWait(nodes, 1);
  const near = await open(nodes[0]);
  const board = newBoard('versioned', near);
  await board.sync(far, 1);
  await burden(nodes[0]);
  await board.sync(near, 2);
  await board.sync(far, 1);
  return board.jobs();
}

/** A fault that needs a node to be behind gets a few chances to show. */
async function shows(expected: number[], experiment: () => Promise<number[]>): Promise<void> {
  let seen: number[] = [];
  for (let round = 0; round < 5 && !isDeepStrictEqual(seen, expected); round++) seen = await experiment();
  assert.deepEqual(seen, expected);
}

/** Between an insert and the next statement, other rows take the ids in between, and the cluster changes size. */
async function checkIds(node: GaleraNode, supplier: number, resize: () => Promise<void>): Promise<string> {
  const dataSource = await open(node);
  const step = async () => (await node.query('SELECT @@global.auto_increment_increment AS step'))[0].step;
  const before = await step();
  async function interfere(first: number) {
    await node.query(`INSERT INTO price (id, supplier, sku, cents)
      SELECT ${first} + seq, ${-supplier}, seq, 0 FROM seq_1_to_40 WHERE seq % ${before} <> 0`);
    await resize();
  }
  let once: Promise<void> | undefined;
  dataSource.subscribers.push({
    afterQuery: ({ query, rawResults }) =>
      query.startsWith('INSERT') ? (once ??= interfere(rawResults.insertId)) : undefined,
  });
  const rows = rowsOf({ supplier, from: 0, to: 12, cents: 1 }).map((row) => ({ ...row, supplier }));
  const returned = await new EntitySyncer(dataSource).sync(Price, rows, { uniqueBy: ['supplier', 'sku'] });
  assert.notEqual(await step(), before);
  assert.deepEqual(
    returned.map(({ id, sku }: any) => ({ id, sku })),
    await dataSource.query(`SELECT id, sku FROM price WHERE supplier = ${supplier} ORDER BY sku`),
  );
  await assertMirrors(dataSource, { supplier, from: 0, to: 12, cents: 1 });
  return `auto_increment_increment went from ${before} to ${await step()}`;
}

export async function galera() {
  const nodes = await startGalera();
  const survivors = nodes.slice(0, 2);
  await setSyncWait(nodes, 1);
  const dataSource = await open(nodes[0]);
  const workers = await startWriters(nodes.map(connectionTo));
  const common = { dataSource, workers, writersEach: 4, syncs: 600 };

  await dataSource.synchronize();
  await dataSource.query('CREATE TABLE ballast (id integer AUTO_INCREMENT PRIMARY KEY)');

  await check('without a version column, lists from two nodes are mixed', () =>
    shows([1, 2], () => collide(nodes, 'plain')),
  );
  await check('with one, the later writer tries again and replaces the list', async () => {
    for (let round = 0; round < 2; round++) assert.deepEqual(await collide(nodes, 'versioned'), [2]);
  });
  await check('without wsrep_sync_wait, a node that is behind takes a write for no change', () =>
    shows([2], () => changeBack(nodes, 0)),
  );
  await check('with it, that write is stored', async () => {
    for (let round = 0; round < 2; round++) assert.deepEqual(await changeBack(nodes, 1), [1]);
  });

  await check('writers that all use one node take turns without a version column', async () =>
    soundSoak({ ...common, workers: await startWriters(Array(3).fill(connectionTo(nodes[0]))), families: ['plain'] }),
  );

  const feeders = await startFeeders(nodes.map(connectionTo));
  await check('feeds on disjoint scopes run on all nodes at once', async () => {
    for (const from of [0, 500]) {
      const feeds = nodes.map((_, supplier) => ({ supplier, from, to: from + 2000, cents: from + supplier }));
      await Promise.all(feeders.map((feeder, at) => feeder.call('mirrorAndHold', feeds[at], { chunkSize: 500 })));
      await Promise.all(feeders.map((feeder) => feeder.call('resume')));
      for (const feed of feeds) await assertMirrors(dataSource, feed);
    }
  });

  await check('feeds that replace one scope take turns on one node', async () =>
    raceForScope(dataSource, await startFeeders(Array(3).fill(connectionTo(nodes[0]))), 9),
  );

  await check('on two nodes they do not, and the rows of both remain', async () => {
    const feeds = [0, 100].map((from) => ({ supplier: 10, from, to: from + 100, cents: from }));
    const sides = [await open(nodes[0]), await open(nodes[1])];
    // The second feed runs whole while the first, which holds its node's lock on the scope, is about to commit.
    sides[0].subscribers.push({ beforeTransactionCommit: () => mirror(sides[1], feeds[1]) });
    await mirror(sides[0], feeds[0]);
    assert.deepEqual(await pricesOf(dataSource, 10), feeds.flatMap(rowsOf));
  });

  const isolate = async (on: 0 | 1) => {
    await nodes[2].query(`SET GLOBAL wsrep_provider_options = 'gmcast.isolate=${on}'`);
    await formed(on ? survivors : nodes);
  };
  await check('new rows get their own ids when a node leaves', () => checkIds(nodes[0], 20, () => isolate(1)));
  await check('new rows get their own ids when a node joins', () => checkIds(nodes[0], 21, () => isolate(0)));

  await check(
    'with a version and wsrep_sync_wait, writers on all nodes take turns, though a node is killed midway',
    async () => {
      const midway = () => nodes[2].stop().then(() => formed(survivors));
      const result = await soak({ ...common, syncs: 1500, families: ['versioned'], interrupted: workers[2], midway });
      const faults = new Faults();
      await audit(await open(nodes[1]), 'versioned', result.outcomes, faults);
      assertSound(result);
      assert.deepEqual(faults.found, []);
      assert.ok(
        result.outcomes.some(({ error, refusal }) => error && !refusal),
        'No writer noticed the kill.',
      );
      return summary(result);
    },
  );
}
