import { Entity } from '../../metadata/entity';
import { TreeWork } from '../check/check-trees';
import { Store } from '../load/store';
import { Step } from '../order/steps';
import { Plan } from '../plan/plan';
import { RowStates } from '../result/row-states';
import { guardParents } from './guard-parents';
import { updatesIndirectly } from './referential-actions';
import { verifyScopes } from './verify-scopes';
import { writeSteps } from './write-steps';
import { writeTrees } from './write-trees';
import { Writer } from './writer';

export interface WriteOrder {
  readonly steps: readonly Step[];
  readonly trees: readonly TreeWork[];
  /** Whether the caller gets the rows, and so has to know of triggers. */
  readonly returnsRows: boolean;
  /** Whether a hook will look at an entity's rows. */
  isWatched(entity: Entity): boolean;
}

/** The write stage. `mayBeStale` says that triggers or cascades may have changed returned rows without the replies showing it. */
export async function write(
  store: Store,
  plan: Plan,
  order: WriteOrder,
): Promise<{ states: RowStates; mayBeStale: boolean }> {
  const { session } = store;
  const writer: Writer = { session, states: new RowStates(plan), passedOver: new Set(), hasTriggers: undefined };
  if (store.isSnapshot) await guardParents(session, plan);
  await writeSteps(writer, store, order);
  await writeTrees(writer, order.trees);
  await verifyScopes(writer);
  const { passedOver, states, hasTriggers } = writer;
  const isIndirect = order.returnsRows && (plan.cascades.updatesRows || order.steps.some(updatesIndirectly));
  // A touch that the database passed over did not happen.
  const done = passedOver.size
    ? plan.withoutUpdates(({ row, changed }) => passedOver.has(row) && !changed.length)
    : plan;
  return { states: new RowStates(done, states.records), mayBeStale: Boolean(hasTriggers) || isIndirect };
}
