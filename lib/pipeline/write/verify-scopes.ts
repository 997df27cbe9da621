import { faults } from '../../api/messages';
import { groupBy } from '../../util/collections';
import { issueAt, refuseIfAny } from '../issues';
import { Match } from '../load/matches';
import { Writer } from './writer';

/** Only the database can tell whether a row meets more than equalities, so written rows are looked for again. */
export async function verifyScopes({ session: { dialect, run }, states }: Writer): Promise<void> {
  const { plan } = states;
  const written = plan.relations.kept.filter(
    ({ policy, row }) => policy.scope.conditions.length && plan.of(row).changes,
  );
  let outside: Match[] = [];
  for (const [{ entity, scope }, matches] of groupBy(written, (match) => match.policy)) {
    const { primary } = entity.table;
    const found = await dialect.reads.find(
      run,
      { entity, scope, columns: primary },
      primary,
      matches.map(({ row }) => states.exactKey(row)),
    );
    const inside = new Set(found.map(({ n }) => n));
    outside = outside.concat(matches.filter((_, at) => !inside.has(at)));
  }
  refuseIfAny(outside.map((match) => issueAt(match, faults.outOfScope(match.policy.entity.name))));
}
