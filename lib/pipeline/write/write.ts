import { faults } from '../../api/messages';
import type { Entity } from '../../metadata/entity';
import { groupBy } from '../../util/collections';
import type { TreeWork } from '../check/check-trees';
import { issueAt, refuseIfAny } from '../issues';
import type { Feed, Match, Plan, Step, Store } from '../types';
import { guardParents } from './guard-parents';
import { updatesIndirectly } from './referential-actions';
import { RowStates } from './row-states';
import { writeSteps } from './write-steps';
import { writeTrees } from './write-trees';
import type { Writer } from './writer';

export interface WriteRequest {
  readonly steps: Step[];
  readonly trees: readonly TreeWork[];
  /** Whether the caller gets the rows, and so has to know of triggers. */
  readonly returnsRows: boolean;
  /** Whether a hook will look at an entity's rows. */
  isWatched(entity: Entity): boolean;
  readonly feed: Feed | undefined;
}

interface WriteResult {
  readonly states: RowStates;
  /** Triggers or cascades may have changed returned rows without the replies showing it. */
  readonly mayBeStale: boolean;
}

/** The write stage. */
export async function write(store: Store, plan: Plan, request: WriteRequest): Promise<WriteResult> {
  const writer: Writer = {
    session: store.session,
    states: new RowStates(plan),
    keepsVersion: (row) => request.feed?.keepsVersion(row) ?? false,
    passedOver: new Set(),
    hasTriggers: undefined,
  };
  if (store.isSnapshot) await guardParents(store, plan);
  await writeSteps(writer, store, request);
  await writeTrees(writer, request.trees);
  await verifyScopes(writer);
  const { passedOver, states, hasTriggers } = writer;
  const isIndirect = request.returnsRows && (plan.cascades.updatesRows || request.steps.some(updatesIndirectly));
  // A touch that the database passed over did not happen.
  const done = passedOver.size ? plan.withoutUpdates(({ row, differs }) => passedOver.has(row) && !differs) : plan;
  return { states: new RowStates(done, states.records), mayBeStale: Boolean(hasTriggers) || isIndirect };
}

/** Only the database can tell whether a row meets more than equalities, so written rows are looked for again. */
async function verifyScopes({ session, states }: Writer): Promise<void> {
  const { plan } = states;
  const written = plan.relations.kept.filter(
    ({ policy, row }) => policy.scope.conditions.length && plan.of(row).isWritten,
  );
  let outside: Match[] = [];
  for (const [{ entity, scope }, matches] of groupBy(written, (match) => match.policy)) {
    const { primary } = entity.table;
    const keys = matches.map(({ row }) => states.exactKey(row));
    const found = await session.find({ entity, scope, columns: primary }, primary, keys);
    const inside = new Set(found.map(({ n }) => n));
    outside = outside.concat(matches.filter((_, at) => !inside.has(at)));
  }
  refuseIfAny(outside.map((match) => issueAt(match, faults.outOfScope(match.policy.entity.name))));
}
