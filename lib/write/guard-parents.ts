import type { Row } from '../graph/row';
import type { Plan } from '../plan/plan';
import { changedLists } from '../plan/settle';
import type { Session } from '../transaction/session';
import { groupBy } from '../util/collections';

/**
 * Under PostgreSQL's REPEATABLE READ, a writer that waited for a parent's lock would go on to read children from before
 * it waited. It is stopped, and tries again, only if the parent was written; so parents are written with what they hold.
 */
export async function guardParents({ dialect, run }: Session, plan: Plan): Promise<void> {
  const parents = new Set<Row>();
  for (const { owner } of changedLists(plan)) if (owner?.row?.stored && !owner.row.changes) parents.add(owner.row);
  for (const [table, rows] of groupBy(parents, (row) => row.table)) {
    const column =
      table.columns.find(({ primary, role, generated }) => !primary && !generated && role !== 'computed') ??
      table.primary[0];
    await dialect.update(run, {
      table,
      columns: [column],
      rows: rows.map((row) => [...row.storedCells(table.primary), undefined]),
      returning: [],
    });
  }
}
