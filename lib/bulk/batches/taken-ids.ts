import { faults } from '../../api/messages';
import { type Issue, issueAt } from '../../pipeline/issues';
import { rowId } from '../../pipeline/load/row-ids';
import { isUnchanged } from '../../pipeline/plan/compute-changes';
import type { Plan } from '../../pipeline/types';
import { Mark, type SeenRows } from '../state/seen-rows';

/** A row that is deferred more than once can find its preserved id generated for another. The two are not one row. */
export function takenIdIssues(seen: SeenRows, { relations }: Plan): Issue[] {
  return relations.kept.flatMap((match) => {
    const { increment } = match.row.table;
    if (!increment || match.policy.generatedId || !match.isStored()) return [];
    const entry = isUnchanged(match.row, increment, match.cells[increment.index]) && seen.entry(rowId(match.row));
    const wasGenerated = entry && entry.marks & Mark.inserted && !entry.sent.includes(increment.index);
    return wasGenerated ? [issueAt(match, faults.disagreement(match.row.entity.name), increment.property)] : [];
  });
}
