import { isUnreadableText } from '../../database/postgres/errors';
import type { Input } from '../parse/parser';
import { StatementFailure } from '../../database/session';
import { groupBy } from '../../util/collections';
import { getPath } from '../../util/objects';
import type { Store } from './store';

/** The statement does nothing but read the texts, so they are at fault in whichever way their type refuses them. */
function asUnreadable(error: unknown): unknown {
  const cause = error instanceof StatementFailure ? error.cause : error;
  return isUnreadableText(getPath(cause, ['driverError', 'code']))
    ? new StatementFailure({ kind: 'value', isFromInput: true }, cause)
    : error;
}

/** Has the database spell intervals, ranges and the like as it would print them, so that they can be compared. */
export async function spell({ session, journal }: Store, unspelled: Input['unspelled']): Promise<void> {
  const { dialect, run } = session;
  for (const [column, cells] of groupBy(unspelled, (cell) => cell.column)) {
    await journal.read({
      items: cells.map(({ wanted }) => wanted),
      blame: (wanted) => ({ wanted, table: wanted.policy.entity.table, key: column.property }),
      async send(mentions) {
        const texts = await dialect
          .canonicalize(
            run,
            column,
            mentions.map((wanted) => wanted.cells[column.index] as string),
          )
          .catch((error: unknown) => Promise.reject(asUnreadable(error)));
        mentions.forEach((wanted, at) => (wanted.cells[column.index] = texts[at]));
      },
    });
  }
}
