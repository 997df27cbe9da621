import type { Column } from '../../../metadata/types';
import { groupBy } from '../../../util/collections';
import type { Match, Store } from '../../types';
import { setCell } from '../build-matches';

export interface SentCell {
  readonly match: Match;
  readonly column: Column;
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
        const texts = await dialect.reads.canonicalize(run, column, sent);
        matches.forEach((match, at) => setCell(match, column, texts[at]));
      },
    });
  }
}
