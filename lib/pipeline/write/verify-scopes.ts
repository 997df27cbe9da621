import { faults } from '../../api/messages';
import { type Issue, Refusal } from '../issues';
import type { Plan } from '../plan/plan';
import type { Session } from '../../database/session';
import { groupBy } from '../../util/collections';

/** Only the database can tell whether a row meets more than equalities, so written rows are looked for again. */
export async function verifyScopes({ dialect, run }: Session, plan: Plan): Promise<void> {
  const written = plan.mentionsUnder(({ scope }) => scope.conditions.length).filter(({ row }) => row!.changes);
  const issues: Issue[] = [];
  for (const [{ entity, scope }, mentions] of groupBy(written, (wanted) => wanted.policy)) {
    const { primary } = entity.table;
    const keys = mentions.map(({ row }) => (entity.table.hasRoundedKey ? row!.exactKey : row!.cells(primary)!));
    const inside = new Set(
      (await dialect.reads.find(run, { entity, scope, columns: primary }, primary, keys)).map(({ n }) => n),
    );
    mentions.forEach(
      (wanted, at) => inside.has(at) || issues.push({ wanted, key: '', fault: faults.outOfScope(entity.name) }),
    );
  }
  if (issues.length) throw new Refusal(issues);
}
