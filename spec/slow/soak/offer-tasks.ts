import { setTimeout as sleep } from 'node:timers/promises';
import { type DataSource, In } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { drawsFor } from './jobs';
import { type MirrorJob, now, type Offer, type OfferCall } from './offers';

/** Longer than PostgreSQL's `deadlock_timeout`, so that the calls which wait by then have had their one look for a deadlock. */
const LONG_PAUSE_MS = 1200;
const SHORT_PAUSES = 8;

export interface MirrorAnswer {
  /** When the source gave each key. */
  given: Record<string, number>;
  sourceEnded: number;
}

const mirrors = new Map<number, Promise<MirrorAnswer>>();

/** Returns once the mirror has dealt with its first rows, and so has surely begun. */
export function beginMirror(dataSource: DataSource, { seed, supplier, chunkSize, rows }: MirrorJob): Promise<unknown> {
  const below = drawsFor(`pauses ${seed} ${supplier}`);
  const answer: MirrorAnswer = { given: {}, sourceEnded: 0 };
  async function* source() {
    for (const [index, row] of rows.entries()) {
      if (index === Math.floor(rows.length * 0.6)) await sleep(LONG_PAUSE_MS);
      else if (below(rows.length) < SHORT_PAUSES) await sleep(below(60));
      answer.given[row.sku] = now();
      yield row;
    }
    answer.sourceEnded = now();
  }
  return new Promise((begun) => {
    const options = {
      strategy: 'replace',
      scope: { supplier },
      uniqueBy: 'sku',
      chunkSize,
      onProgress: begun,
    } as const;
    const mirror = new EntitySyncer(dataSource).massSync<any>('offer', source(), options).then(() => answer);
    mirrors.set(supplier, mirror);
    mirror.catch(begun);
  });
}

export const finishMirror = (_: DataSource, supplier: number) => mirrors.get(supplier);

/** Returns the rows as the call has left them. */
export function callOnOffers(dataSource: DataSource, { supplier, kind, changes }: OfferCall): Promise<Offer[]> {
  const syncer: any = new EntitySyncer(dataSource);
  if (kind === 'add') {
    const rows = changes.map(({ sku, values }) => ({ sku, ...values }));
    return syncer.sync('offer', rows, { scope: { supplier }, uniqueBy: 'sku' });
  }
  if (kind === 'edit') {
    const rows = changes.map(({ id, values }) => ({ id, ...values }));
    return syncer.sync('offer', rows, { create: false, onMissing: 'ignore' });
  }
  const ids = changes.map(({ id }) => id);
  return syncer.sync('offer', [], { strategy: 'replace', scope: { id: In(ids) }, maxRemoved: ids.length });
}
