import { randomBytes } from 'node:crypto';
import type { Session } from '../../database/session';
import { readCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { EVERYTHING } from '../../metadata/policy/scope';
import { type Cell, ValueFault } from '../../values/codec';
import type { Row } from '../load/row';

/** Rows that each need a spare value for a column, and the values that are about to be written to it. */
interface SpareNeed {
  readonly column: Column;
  readonly rows: readonly Row[];
  readonly upcoming: readonly Cell[];
}

async function outsideRange(session: Session, { column, rows, upcoming }: SpareNeed): Promise<Cell[] | undefined> {
  const { order } = column.codec;
  if (!order) return undefined;
  const { table } = rows[0];
  const taken = [...upcoming];
  for (const { columns } of table.uniques.filter((index) => index.columns.includes(column))) {
    const others = columns.filter((other) => other !== column);
    const keys = new Map(rows.map((row) => [row.storedId(others), row.storedCells(others)]));
    for (const record of await session.dialect.reads.extremes(session.run, table, column, others, [...keys.values()])) {
      taken.push(readCell(column, record) ?? null);
    }
  }
  const sorted = taken.filter((cell) => cell !== null).sort((a, b) => (order.rank(a) < order.rank(b) ? -1 : 1));
  // Upwards first, because a check is more likely to set a floor than a ceiling.
  for (const direction of [1, -1]) {
    try {
      return rows.map((_, at) =>
        column.codec.parse(order.step(sorted[direction > 0 ? sorted.length - 1 : 0], direction * (at + 1)), 0),
      );
    } catch (fault) {
      if (!(fault instanceof ValueFault)) throw fault;
    }
  }
  return undefined;
}

async function unusedText(session: Session, { column, rows, upcoming }: SpareNeed): Promise<Cell[] | undefined> {
  const length = Number(column.metadata.length) || (/^char(acter)?$/.test(String(column.metadata.type)) ? 1 : 255);
  // The old text stays in it, so that a check such as "has an @" still holds.
  const prefixed = (row: Row): string =>
    [...`${randomBytes(6).toString('hex')}${row.storedCell(column)}`].slice(0, length).join('');
  if (length >= 12) return rows.map(prefixed);

  const count = Math.min(rows.length * 2 + upcoming.length + 100, 36 ** length);
  const offset = Math.floor(Math.random() * 36 ** Math.min(length, 8));
  const used = new Set(upcoming.map((cell) => String(cell).toLowerCase()));
  const texts = Array.from({ length: count }, (_, at) =>
    ((offset + at) % 36 ** length).toString(36).padStart(length, '0'),
  );
  const keys = texts.filter((text) => !used.has(text)).map((text) => [text]);
  const { entity } = rows[0].table;
  const found = await session.find({ entity, scope: EVERYTHING, columns: [column] }, [column], keys);
  const stored = new Set(found.map(({ n }) => n));
  const free = keys.filter((_, at) => !stored.has(at)).flat();
  return free.length >= rows.length ? free : undefined;
}

/** A value for each row that neither a stored row has, nor one that is about to be written. */
export function spareValues(session: Session, need: SpareNeed): Promise<Cell[] | undefined> {
  const { random, isText } = need.column.codec;
  if (random) return Promise.resolve(need.rows.map(random));
  return isText ? unusedText(session, need) : outsideRange(session, need);
}
