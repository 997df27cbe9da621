import { strict as assert } from 'node:assert';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DataSource, DataSourceOptions } from 'typeorm';
import { audit, Faults, findMixedLists, findWrongTotals, type Outcome } from './audit';
import type { Family } from './boards';
import { jobFor } from './jobs';
import { TaskError, Worker } from './worker';

const PROGRESS_EVERY = 2500;

export interface SoakOptions {
  /** For the audit. It has the boards' entities, whose tables are made anew. */
  dataSource: DataSource;
  workers: Worker[];
  syncs: number;
  seed?: number;
  writersEach?: number;
  families?: Family[];
  task?: 'sync' | 'save';
  /** Waits until the writers can see the new tables. */
  ready?: () => Promise<unknown>;
  /** Other work for the same time. */
  beside?: () => Promise<unknown>;
  /** Started once half the jobs are handed out. */
  midway?: () => Promise<unknown>;
  /** A worker whose server is going to stop. Each of its writers gives up at its first error. */
  interrupted?: Worker;
}

export interface SoakResult {
  outcomes: Outcome[];
  faults: Faults;
  /** Errors that are neither `stale` nor `conflict`, nor the interrupted worker's. */
  surprises: string[];
  acknowledged: number;
  /** Jobs that began while another process was at work on one of their boards. */
  overlapping: number;
  looks: number;
  seconds: number;
}

export const startWriters = (connections: DataSourceOptions[]) =>
  Worker.start(join(__dirname, 'board-tasks.ts'), connections);

export async function soak(options: SoakOptions): Promise<SoakResult> {
  const { dataSource, workers, syncs, seed = 1, writersEach = 8, families = ['plain', 'versioned'] } = options;
  await dataSource.synchronize(true);
  await options.ready?.();
  const started = Date.now();
  const outcomes: Outcome[] = [];
  const faults = new Faults();
  const surprises: string[] = [];
  const running = new Set<{ worker: Worker; boards: string[] }>();
  let [overlapping, looks, done] = [0, 0, false];
  let midway: Promise<unknown> | undefined;

  async function write(worker: Worker) {
    while (outcomes.length < syncs && !done) {
      if (outcomes.length === syncs >> 1) midway = options.midway?.();
      if (outcomes.length && outcomes.length % PROGRESS_EVERY === 0) console.log(`${outcomes.length} of ${syncs}`);
      const job = jobFor(seed, outcomes.length, families);
      const outcome: Outcome = (outcomes[job.number] = { job });
      const own = { worker, boards: job.edits.map(({ board }) => `${job.family} ${board}`) };
      const rivals = [...running].filter((other) => other.worker !== worker).flatMap(({ boards }) => boards);
      if (own.boards.some((board) => rivals.includes(board))) overlapping++;
      running.add(own);
      try {
        outcome.answers = await worker.call(options.task ?? 'sync', job);
      } catch (error) {
        if (!(error instanceof TaskError)) throw error;
        Object.assign(outcome, { refusal: error.refusal, error: error.message });
        if (error.refusal === 'conflict' || (error.refusal === 'stale' && job.votes)) continue;
        if (midway && worker === options.interrupted && !error.refusal) return;
        surprises.push(`job ${job.number}: ${error.refusal ?? 'error'}: ${error.message}`);
      } finally {
        running.delete(own);
      }
    }
  }

  async function watch() {
    for (; !done; looks++) {
      await sleep(100);
      for (const family of families) {
        await findMixedLists(dataSource, family, faults);
        await findWrongTotals(dataSource, family, faults);
      }
    }
  }

  const writers = workers.flatMap((worker) => Array.from({ length: writersEach }, () => write(worker)));
  await Promise.all([Promise.all(writers).finally(() => (done = true)), watch(), options.beside?.()]);
  await midway;
  const seconds = Math.round((Date.now() - started) / 1000);
  for (const family of families) await audit(dataSource, family, outcomes, faults);
  const acknowledged = outcomes.filter(({ answers }) => answers).length;
  return { outcomes, faults, surprises, acknowledged, overlapping, looks, seconds };
}

export function summary({ outcomes, faults, surprises, acknowledged, overlapping, looks, seconds }: SoakResult) {
  const refused = (code: string) => outcomes.filter(({ refusal }) => refusal === code).length;
  const others = outcomes.length - acknowledged - refused('stale') - refused('conflict');
  return [
    `${outcomes.length} calls in ${seconds} s: ${acknowledged} acknowledged, ${refused('stale')} stale, ` +
      `${refused('conflict')} conflict, ${others} other errors`,
    `${overlapping} overlapped a call of another process; lists and totals were looked at ${looks} times meanwhile`,
    `faults: ${faults.found.join('; ') || 'none'}`,
    ...(surprises.length ? [`${surprises.length} unexpected errors (first: ${surprises[0]})`] : []),
  ].join('\n');
}

/** A run in which calls were mostly refused, or never met, would prove nothing. */
export function assertSound({ outcomes, faults, surprises, acknowledged, overlapping }: SoakResult): void {
  assert.deepEqual(faults.found, []);
  assert.deepEqual(surprises.slice(0, 5), []);
  assert.ok(acknowledged > outcomes.length / 2, 'Most calls were refused.');
  assert.ok(overlapping > outcomes.length / 10, 'Too few calls overlapped.');
}
