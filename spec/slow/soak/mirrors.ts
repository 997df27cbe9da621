import { strict as assert } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DataSource } from 'typeorm';
import { drawsFor } from './jobs';
import { callStep, endStep, reachStep, someOrderGives, type Step } from './offer-orders';
import type { MirrorAnswer } from './offer-tasks';
import { type Article, articlesFor, callFor, now, type Offer, type OfferCall } from './offers';
import { TaskError, type Worker } from './worker';

/** A round has one mirror of each, at the same time. From 100 rows on, a mirror passes over unchanged ones. */
const CHUNK_SIZES = [3, 20, 100, 130];
const CALLERS_EACH = 6;
/** Calls crowd onto this many articles of a mirror. */
const BUSY_ARTICLES = 40;
const MOST_CALLS = 60;

export interface MirrorOptions {
  dataSource: DataSource;
  /** The first runs the mirrors, and the others the calls. */
  workers: Worker[];
  rounds: number;
  seed: number;
}

interface Timed<Answer> {
  from: number;
  until: number;
  /** Or the code of the refusal. */
  answer: Answer | string;
}

interface Run {
  supplier: number;
  articles: Article[];
  mirror: Timed<MirrorAnswer>;
  calls: (OfferCall & Timed<(Offer & { id: number })[]>)[];
}

export interface MirrorResult {
  runs: Run[];
  /** The articles whose rows, or what calls were told of them, no order explains. */
  unexplained: string[];
  seconds: number;
}

async function timed<Answer>(call: () => Promise<Answer>): Promise<Timed<Answer>> {
  const from = now();
  const answer = await call().catch((error) => {
    if (error instanceof TaskError && error.refusal) return error.refusal;
    throw error;
  });
  return { from, until: now(), answer };
}

function shuffled<Item>(items: Item[], name: string): Item[] {
  const [below, left] = [drawsFor(name), [...items]];
  return items.map(() => left.splice(below(left.length), 1)[0]);
}

async function runMirror(options: MirrorOptions, supplier: number, chunkSize: number): Promise<Run> {
  const { dataSource, seed } = options;
  const [feeder, ...callers] = options.workers;
  const articles = articlesFor(seed, supplier, Math.max(60, 5 * chunkSize));
  const stored = articles.flatMap((article) => article.stored ?? []);
  await dataSource.manager.insert(
    'offer',
    stored.map((row) => ({ ...row, supplier })),
  );
  const ids = new Map((await dataSource.manager.findBy<any>('offer', { supplier })).map(({ sku, id }) => [sku, id]));
  for (const row of stored) row.id = ids.get(row.sku);

  const rows = shuffled(articles, `feed ${seed} ${supplier}`).flatMap(({ sent }) => sent ?? []);
  const busy = shuffled(articles, `busy ${seed} ${supplier}`).slice(0, BUSY_ARTICLES);
  await feeder.call('beginMirror', { seed, supplier, chunkSize, rows });
  let [isOver, made] = [false, 0];
  const mirror = timed<MirrorAnswer>(() => feeder.call('finishMirror', supplier)).finally(() => (isOver = true));
  const calls: Run['calls'] = [];

  async function call(worker: Worker) {
    while (!isOver && made < MOST_CALLS) {
      const number = ++made;
      const job = callFor(seed, supplier, number, busy);
      calls.push({ ...job, ...(await timed(() => worker.call('callOnOffers', job))) });
      await sleep(drawsFor(`rest ${seed} ${supplier} ${number}`)(40));
    }
  }

  await Promise.all([mirror, ...Array.from({ length: CALLERS_EACH }, (_, at) => call(callers[at % callers.length]))]);
  return { supplier, articles, mirror: await mirror, calls };
}

/** A refused call or mirror has no step, so that anything it has left behind is unexplained. */
function stepsOf(article: Article, { mirror, calls }: Run): Step[] {
  const steps = calls.flatMap(({ kind, changes, from, until, answer }) => {
    const change = changes.find(({ sku }) => sku === article.sku);
    if (!change || typeof answer === 'string') return [];
    const returned = answer.find((row) => (kind === 'add' ? row.sku === change.sku : row?.id === change.id));
    return { from, until, apply: callStep(kind, change, returned) };
  });
  const { answer, until } = mirror;
  if (typeof answer === 'string') return steps;
  const reach = { from: answer.given[article.sku] ?? 0, until, apply: reachStep(article) };
  return [...steps, reach, { from: answer.sourceEnded, until, apply: endStep }];
}

async function audit(dataSource: DataSource, run: Run): Promise<string[]> {
  const { supplier, articles } = run;
  const left = new Set<Offer & { id: number }>(
    await dataSource.query(`SELECT * FROM offer WHERE supplier = ${supplier}`),
  );
  const take = (isIt: (row: Offer & { id: number }) => boolean) =>
    [...left].find((row) => isIt(row) && left.delete(row));
  const unexplained = articles.filter((article) => {
    const end = { first: take(({ id }) => id === article.stored?.id), added: take(({ sku }) => sku === article.sku) };
    return !someOrderGives(end, stepsOf(article, run), { first: article.stored });
  });
  return [...unexplained, ...left].map(({ sku }) => `${sku} of supplier ${supplier}`);
}

/** Runs streamed mirrors in one process while the others sync the same rows. Their table has to be there, and empty. */
export async function runMirrors(options: MirrorOptions): Promise<MirrorResult> {
  const started = Date.now();
  const runs: Run[] = [];
  for (let round = 0; round < options.rounds; round++) {
    runs.push(...(await Promise.all(CHUNK_SIZES.map((size, at) => runMirror(options, runs.length + at + 1, size)))));
  }
  const seconds = Math.round((Date.now() - started) / 1000);
  const unexplained: string[] = [];
  for (const run of runs) unexplained.push(...(await audit(options.dataSource, run)));
  return { runs, unexplained, seconds };
}

const refusals = (outcomes: Timed<unknown>[]) =>
  outcomes.flatMap(({ answer }) => (typeof answer === 'string' ? answer : []));
const callsOf = ({ runs }: MirrorResult) => runs.flatMap(({ calls }) => calls);
const mirrorsOf = ({ runs }: MirrorResult) => runs.map(({ mirror }) => mirror);
/** Calls that began while their mirror's source still had rows, and ended after it had given the last. */
const outlasting = ({ runs }: MirrorResult) =>
  runs.flatMap(({ calls, mirror: { answer } }) =>
    calls.filter(
      ({ from, until }) => typeof answer === 'object' && from < answer.sourceEnded && answer.sourceEnded < until,
    ),
  ).length;

export function mirrorSummary(result: MirrorResult): string {
  const { runs, unexplained, seconds } = result;
  const calls = callsOf(result);
  return [
    `${runs.length} mirrors in ${seconds} s: ${refusals(mirrorsOf(result)).length} refused; ${calls.length} calls beside them: ` +
      `${refusals(calls).length} refused, ${outlasting(result)} waited to the end of the feed`,
    `faults: ${unexplained.length ? `${unexplained.length} unexplained (first: ${unexplained[0]})` : 'none'}`,
  ].join('\n');
}

/** A run in which no call had to wait for a mirror would prove nothing. */
export function assertMirrorsSound(result: MirrorResult): void {
  assert.deepEqual(result.unexplained, []);
  assert.deepEqual(refusals(mirrorsOf(result)), []);
  assert.deepEqual(refusals(callsOf(result)), []);
  assert.ok(outlasting(result) >= result.runs.length, 'Too few calls waited for a mirror.');
}
