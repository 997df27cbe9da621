import { faults } from '../api/messages';
import type { Prepared } from '../engine/job';
import type { Issue } from '../graph/issues';
import { rowLabel } from '../graph/labels';
import type { Row } from '../graph/row';
import type { Wanted } from '../graph/wanted';
import { holdersOf } from '../load/follow-keys';
import { Store } from '../load/store';
import type { Session } from '../transaction/session';
import { addNew, groupBy } from '../util/collections';
import type { Cell } from '../values/codec';
import type { Shared } from './batch';
import { Mark } from './ledger';
import { Waiting } from './waiting';

/** In a tree, the nodes below a rejected row's twin are in scope too, and the row may not have got as far as naming them. */
export async function spareDescendants(
  session: Session,
  { policy, policies, ledger }: Shared,
  twins: Cell[][],
): Promise<void> {
  const { entity } = policy;
  const keys = entity.relations
    .flatMap((relation) => policies.below(policy, relation)[0]?.parentKeys ?? [])
    .filter(({ holder }) => holder === entity.table);
  if (!keys.length || !twins.length) return;
  const store = new Store(session, false);
  const seen = new Set<Row>();
  let level = (await store.find(entity, entity.table.primary, twins, false)).flatMap((rows) => rows ?? []);
  while (level.length) {
    const below: Row[][] = [];
    for (const key of keys) below.push((await holdersOf(store, entity, key, level)).flat());
    level = below.flat().filter((row) => addNew(seen, row));
    for (const row of level) ledger.note(rowLabel(row)!, Mark.spared);
  }
}

/** `ON DELETE CASCADE` must not take a row that another batch named, along with one that this batch deletes. */
export async function cascadeIssues(
  { plan, store }: Prepared,
  { policy, policies, ledger }: Shared,
  canWait: boolean,
): Promise<Issue[]> {
  const causes = new Map<Row, Wanted>(
    plan.rows.filter(({ fate }) => fate === 'remove').map((row) => [row, row.origin!]),
  );
  if (!causes.size) return [];
  const tables = new Set([...policies.reachableFrom(policy)].map(({ entity }) => entity.table));
  const keys = [...tables].flatMap(({ entity }) => entity.keys).filter(({ onDelete }) => onDelete === 'CASCADE');
  const issues: Issue[] = [];
  for (let level = groupBy(causes.keys(), (row) => row.table); level.size;) {
    const next: Row[] = [];
    for (const key of keys) {
      const targets = level.get(key.target.table) ?? [];
      (await holdersOf(store, key.holder.entity, key, targets)).forEach((holders, at) => {
        const wanted = causes.get(targets[at])!;
        for (const row of holders) {
          if (causes.has(row) || key.columns.some((column) => row.changed.includes(column))) continue;
          const marks = ledger.marks(rowLabel(row)!);
          if (marks & Mark.held && canWait) issues.push(Waiting.issueFor(wanted));
          else if (marks & (Mark.listedAsRoot | Mark.listedBelow | Mark.spared)) {
            issues.push({ wanted, key: '', fault: faults.removedAndListed(row.entity.name) });
          } else next.push(row);
          causes.set(row, wanted);
        }
      });
    }
    level = groupBy(next, (row) => row.table);
  }
  return issues;
}
