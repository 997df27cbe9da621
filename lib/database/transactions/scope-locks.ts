import type { QueryRunner } from 'typeorm';
import { getOrAdd } from '../../util/collections';
import { lossOf } from './lost';

type Release = () => Promise<void>;

const pending = new WeakMap<QueryRunner, Release[]>();

/** Also on `release`, so that a caller who ends the transaction with plain SQL leaves no lock in the pool. */
function releasedWithTransaction(runner: QueryRunner): Release[] {
  const releases: Release[] = [];
  const releaseAll = async (): Promise<void> => {
    for (const release of releases.splice(0)) await release();
  };
  for (const method of ['commitTransaction', 'rollbackTransaction'] as const) {
    const end = runner[method].bind(runner);
    runner[method] = () => end().finally(() => (runner.isTransactionActive ? undefined : releaseAll()));
  }
  const release = runner.release.bind(runner);
  runner.release = () => releaseAll().then(release);
  return releases;
}

/** MySQL's named locks belong to the connection. One given back before the commit would let the next call miss its rows. */
export async function releaseAfterTransaction(runner: QueryRunner, release: Release): Promise<void> {
  if (!runner.isTransactionActive || lossOf(runner)) return release();
  getOrAdd(pending, runner, () => releasedWithTransaction(runner)).push(release);
}
