import { EntitySchema } from 'typeorm';
import { drawsFor } from './jobs';

const text = { type: String, length: 40 } as const;

/** A feed sends `sku`, `cents` and `label`. Only other calls write `note`. */
export const offerEntity = new EntitySchema<any>({
  name: 'offer',
  columns: {
    id: { type: Number, primary: true, generated: true },
    supplier: { type: Number },
    sku: text,
    cents: { type: Number },
    label: text,
    note: { ...text, default: '' },
  },
  indices: [{ columns: ['supplier', 'sku'], unique: true }],
});

export interface Offer {
  sku: string;
  cents: number;
  label: string;
  note: string;
}

export type FeedRow = Omit<Offer, 'note'>;

/** One key of a mirror: its row at the start, and what the feed sends. Either may be missing. */
export interface Article {
  sku: string;
  stored?: Offer & { id?: number };
  sent?: FeedRow;
}

export interface MirrorJob {
  seed: number;
  supplier: number;
  chunkSize: number;
  rows: FeedRow[];
}

/** What a call does to one article. `edit` and `delete` name the row that was there at the start, and `add` the key. */
export interface Change {
  sku: string;
  id?: number;
  values: Partial<Offer>;
}

export interface OfferCall {
  supplier: number;
  kind: 'edit' | 'add' | 'delete';
  changes: Change[];
}

/** Microseconds on a clock that all processes of a machine share. */
export const now = () => Number(process.hrtime.bigint() / 1000n);

/** In the order of their ids. */
export function articlesFor(seed: number, supplier: number, count: number): Article[] {
  const below = drawsFor(`articles ${seed} ${supplier}`);
  return Array.from({ length: count }, (_, number) => {
    const sku = `sku-${number}`;
    const same = { sku, cents: 0, label: 'old' };
    const [stored, changed] = [
      { ...same, note: 'old' },
      { sku, cents: -1, label: 'fed' },
    ];
    const kinds = [{ stored, sent: same }, { stored, sent: changed }, { sent: changed }, { stored }, {}];
    return { sku, ...kinds[[0, 0, 0, 1, 1, 1, 2, 3, 4][below(9)]] };
  });
}

/** A call on one to three articles, in any order. Its `number` is in every value that it writes. */
export function callFor(seed: number, supplier: number, number: number, articles: Article[]): OfferCall {
  const below = drawsFor(`offers ${seed} ${supplier} ${number}`);
  const kind = (['edit', 'edit', 'edit', 'edit', 'add', 'add', 'delete'] as const)[below(7)];
  const left = articles.filter(({ stored }) => stored || kind === 'add');
  const price = { cents: number, label: `call ${number}` };
  const note = { note: `call ${number}` };
  const changes = Array.from({ length: 1 + below(3) }, () => {
    const [{ sku, stored }] = left.splice(below(left.length), 1);
    const edits = [price, note, note, { ...price, ...note }, { sku: `${sku} renamed` }];
    return { sku, id: stored?.id, values: kind === 'add' ? { ...price, ...note } : edits[below(edits.length)] };
  });
  return { supplier, kind, changes };
}
