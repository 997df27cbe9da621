import type { QueryRunner } from 'typeorm';
import { getOrAdd } from '../../util/collections';
import { replaceMethod } from '../../util/objects';
import { lossOf } from './lost';

type Unlock = () => Promise<void>;

const pending = new WeakMap<QueryRunner, Unlock[]>();

/** A list of locks to give back when the transaction ends, or if plain SQL ends that, when the runner is released. */
function releasedWithTransaction(runner: QueryRunner): Unlock[] {
  const releases: Unlock[] = [];
  const releaseAll = async (): Promise<void> => {
    for (const release of releases.splice(0)) await release();
  };
  for (const method of ['commitTransaction', 'rollbackTransaction'] as const) {
    const end = runner[method].bind(runner);
    replaceMethod(runner, method, () => end().finally(() => (runner.isTransactionActive ? undefined : releaseAll())));
  }
  const release = runner.release.bind(runner);
  replaceMethod(runner, 'release', () => releaseAll().then(release));
  return releases;
}

/** MySQL's named locks belong to the connection. One given back before the commit would let the next call miss its rows. */
export async function releaseAfterTransaction(runner: QueryRunner, release: Unlock): Promise<void> {
  if (!runner.isTransactionActive || lossOf(runner)) return release();
  getOrAdd(pending, runner, () => releasedWithTransaction(runner)).push(release);
}
