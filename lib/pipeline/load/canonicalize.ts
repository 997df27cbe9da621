import { isUnreadableText } from '../../database/postgres/errors';
import { StatementFailure } from '../../database/session';
import { Column } from '../../metadata/column';
import { groupBy } from '../../util/collections';
import { getPath } from '../../util/objects';
import { setCell } from './build-matches';
import { Match } from './matches';
import { Store } from './store';

export interface SentCell {
  readonly match: Match;
  readonly column: Column;
}

/** The statement does nothing but read the texts, so they are at fault in whichever way their type refuses them. */
function asUnreadable(error: unknown): unknown {
  const cause = error instanceof StatementFailure ? error.cause : error;
  return isUnreadableText(getPath(cause, ['driverError', 'code']))
    ? new StatementFailure({ kind: 'value', isFromInput: true }, cause)
    : error;
}

/** Has the database write intervals, ranges and the like as it would print them, so that they can be compared. */
export async function canonicalize({ session, log }: Store, cells: readonly SentCell[]): Promise<void> {
  const { dialect, run } = session;
  for (const [column, own] of groupBy(cells, (cell) => cell.column)) {
    await log.read({
      items: own.map(({ match }) => match),
      sourceOf: (match) => ({ match, table: match.policy.entity.table, key: column.property }),
      async send(matches) {
        const sent = matches.map((match) => match.cells[column.index] as string);
        const texts = await dialect
          .canonicalize(run, column, sent)
          .catch((error: unknown) => Promise.reject(asUnreadable(error)));
        matches.forEach((match, at) => setCell(match, column, texts[at]));
      },
    });
  }
}
