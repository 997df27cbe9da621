import { EntitySchema } from 'typeorm';

/** The supplier is part of every unique key, as a table that is partitioned by it requires. */
export const Price = new EntitySchema<any>({
  name: 'price',
  columns: {
    id: { type: Number, primary: true, generated: true },
    supplier: { type: Number, primary: true },
    sku: { type: String, length: 40 },
    cents: { type: Number },
  },
  indices: [{ columns: ['supplier', 'sku'], unique: true }],
});

/** The articles from `from` up to `to`, all at one price. */
export interface Feed {
  supplier: number;
  from: number;
  to: number;
  cents: number;
}

export const rowsOf = ({ from, to, cents }: Feed) =>
  Array.from({ length: to - from }, (_, at) => ({ sku: `SKU-${String(from + at).padStart(6, '0')}`, cents }));
