import type { Input } from '../parse/parser';
import { groupBy } from '../../util/collections';
import type { Store } from './store';

/** Has the database spell intervals, ranges and the like as it would print them, so that they can be compared. */
export async function spell({ session, journal }: Store, unspelled: Input['unspelled']): Promise<void> {
  const { dialect, run } = session;
  for (const [column, cells] of groupBy(unspelled, (cell) => cell.column)) {
    await journal.read({
      items: cells.map(({ wanted }) => wanted),
      blame: (wanted) => ({ wanted, table: wanted.policy.entity.table, key: column.property }),
      async send(mentions) {
        const texts = await dialect.reads.canonicalize(
          run,
          column,
          mentions.map((wanted) => wanted.cells[column.index] as string),
        );
        mentions.forEach((wanted, at) => (wanted.cells[column.index] = texts[at]));
      },
    });
  }
}
