import { randomBytes, randomUUID } from 'node:crypto';
import type { Row } from '../graph/row';
import { readCell } from '../model/cells';
import type { Column } from '../model/column';
import type { UniqueIndex } from '../model/unique-index';
import { EVERYTHING } from '../policy/scope';
import type { Session } from '../transaction/session';
import { type Cell, ValueFault } from '../values/codec';

const DAY = 86_400_000;

/** The value `steps` after a cell, as input. */
function beyond({ codec: { family } }: Column, cell: Cell, steps: number): unknown {
  if (family === 'timestamp') return new Date((cell as number) + steps * 1000);
  if (family === 'date') return new Date(Date.parse(cell as string) + steps * DAY);
  if (family === 'time') return new Date(Date.parse(`1970-01-02T${cell as string}`) + steps * 1000);
  return family === 'bigint' ? BigInt(cell!) + BigInt(steps) : Math.trunc(Number(cell)) + steps;
}

async function outsideRange(
  session: Session,
  column: Column,
  index: UniqueIndex,
  rows: readonly Row[],
  wanted: Cell[],
): Promise<Cell[] | undefined> {
  const others = index.columns.filter((other) => other !== column);
  const keys = [...new Map(rows.map((row) => [row.storedId(others), row.storedCells(others)])).values()];
  const records = await session.dialect.extremes(session.run, rows[0].table, column, others, keys);
  const isText = ['date', 'time'].includes(column.codec.family);
  const rank = (cell: Cell): string | number => (isText ? (cell as string) : Number(cell));
  const taken = [...records.map((record) => readCell(column, record) ?? null), ...wanted].filter(
    (cell) => cell !== null,
  );
  taken.sort((a, b) => (rank(a) < rank(b) ? -1 : 1));
  // Upwards first, because a check is more likely to set a floor than a ceiling.
  for (const [from, direction] of [
    [taken.at(-1)!, 1],
    [taken[0], -1],
  ] as const) {
    try {
      return rows.map((_, at) => column.codec.parse(beyond(column, from, direction * (at + 1)), 0));
    } catch (fault) {
      if (!(fault instanceof ValueFault)) throw fault;
    }
  }
  return undefined;
}

async function unusedText(
  session: Session,
  column: Column,
  rows: readonly Row[],
  wanted: Cell[],
): Promise<Cell[] | undefined> {
  const length = Number(column.metadata.length) || (/^char(acter)?$/.test(String(column.metadata.type)) ? 1 : 255);
  // The old text stays in it, so that a check such as "has an @" still holds.
  if (length >= 12) {
    return rows.map((row) =>
      [...(randomBytes(6).toString('hex') + String(row.storedCell(column)))].slice(0, length).join(''),
    );
  }
  const count = Math.min(rows.length * 2 + wanted.length + 100, 36 ** length);
  const offset = Math.floor(Math.random() * 36 ** Math.min(length, 8));
  const used = new Set(wanted.map((cell) => String(cell).toLowerCase()));
  const candidates = Array.from({ length: count }, (_, at) =>
    ((offset + at) % 36 ** length).toString(36).padStart(length, '0'),
  ).filter((text) => !used.has(text));
  const selection = {
    entity: rows[0].entity.schema.entity(rows[0].table.metadata),
    scope: EVERYTHING,
    columns: [column],
  };
  const found = new Set(
    (
      await session.dialect.find(
        session.run,
        selection,
        [column],
        candidates.map((text) => [text]),
      )
    ).map(({ n }) => n),
  );
  const free = candidates.filter((_, at) => !found.has(at));
  return free.length >= rows.length ? free : undefined;
}

/** A value for each row that neither a stored row has, nor one that is about to be written (`wanted`). */
export function spareValues(
  session: Session,
  column: Column,
  index: UniqueIndex,
  rows: readonly Row[],
  wanted: Cell[],
): Promise<Cell[] | undefined> {
  if (column.codec.family === 'uuid') return Promise.resolve(rows.map(() => randomUUID()));
  return column.codec.family === 'text'
    ? unusedText(session, column, rows, wanted)
    : outsideRange(session, column, index, rows, wanted);
}
