import { faults } from '../../api/messages';
import { keyId } from '../../metadata/cells';
import { columnsOf } from '../../metadata/foreign-key';
import type { Cell, Column, ForeignKey } from '../../metadata/types';
import { cellsPointedAt } from '../../relations/keys';
import { groupBy } from '../../util/collections';
import { issueAt } from '../issues';
import type { ChangeSet, Issue, Plan, RowMatch, Store } from '../types';

/** A key that a mention gives as a plain value, with what it points at. */
interface EditedKey {
  readonly match: RowMatch;
  readonly cells: Cell[];
  readonly column: Column;
}

function editedKey(plan: Plan, changeSet: ChangeSet, key: ForeignKey): EditedKey | undefined {
  const { row, values } = changeSet;
  const isEdited = (column: Column): boolean =>
    values[column.index] !== undefined && changeSet.sourceOf(column)?.cells[column.index] === values[column.index];
  const column = columnsOf(key).find(isEdited);
  const match = column && changeSet.sourceOf(column);
  const cells = match && cellsPointedAt(key, { storedCell: (one) => plan.cell(row, one) });
  return cells && !cells.includes(null) && plan.relations.policies.bounds(match.policy, key.target)
    ? { match, cells, column }
    : undefined;
}

/** A unit of work's edits come after loading, where a payload's key columns are held to the scope of `everywhere`. So they are here. */
export async function editedKeyIssues(store: Store, plan: Plan): Promise<Issue[]> {
  const issues: Issue[] = [];
  const bounded = plan.changes.filter(
    ({ mentions, removed }) => !removed && mentions.some(({ policy }) => policy.everywhere.length),
  );
  for (const [entity, changeSets] of groupBy(bounded, ({ row }) => row.entity)) {
    for (const key of entity.toOnes.flatMap(({ keysToMember }) => keysToMember)) {
      const { target, references } = key;
      const inserted = plan.changes.filter(({ row, action }) => action === 'insert' && row.table === target.table);
      const newIds = new Set(inserted.map(({ row }) => keyId(references, plan.cells(row, references) ?? [null])));
      const edited = changeSets
        .flatMap((one) => editedKey(plan, one, key) ?? [])
        .filter(({ cells }) => !newIds.has(keyId(references, cells)));
      for (const [within, own] of groupBy(edited, ({ match }) => store.reachOf(match.policy, target))) {
        const found = await store.emptyCopy().findEach(
          within,
          references,
          own.map(({ cells }) => cells),
        );
        for (const { match, column } of own.filter((_, at) => !found[at].length)) {
          issues.push(issueAt(match, faults.notFound(target.name), column.property));
        }
      }
    }
  }
  return issues;
}
