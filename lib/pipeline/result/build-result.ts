import type { QueryRunner } from 'typeorm';
import type { CallOptions } from '../../api/options';
import type { Session } from '../../database/session';
import type { Entity, Policy } from '../../metadata/types';
import type { Properties } from '../../util/objects';
import { instanceAt } from '../entities/instances';
import { HookCalls } from '../hooks/hook-calls';
import { Hooks, loadHooksOf } from '../hooks/hooks';
import type { Row, RowStates } from '../types';
import { ResultGraph } from './graph';

interface ResultRequest {
  /** That of the rows at the top. */
  readonly policy: Policy;
  readonly options: CallOptions;
  /** The runner that lazy relations of the entities use. */
  readonly runner: QueryRunner | undefined;
}

/**
 * Has `take` pick a call's result from its entities, as they are once it is done. Under `include: 'all'` they are those that
 * `findGraph` gives, and so have been through their load hooks, children first.
 */
export async function buildResult<Result>(
  session: Session,
  states: RowStates,
  { policy, options, runner }: ResultRequest,
  take: (graph: ResultGraph) => Result,
): Promise<Result> {
  const hooks = new Hooks(options);
  const loaded = new Map<Properties, Entity>();
  const note = ({ entity }: Row, instance: Properties): Properties => {
    if (policy.includesAll && hooks.watchesLoads(entity)) loaded.set(instance, entity);
    return instance;
  };
  const instantiate = (row: Row): Properties => note(row, instanceAt(states, row, 'final', runner));
  const graph = new ResultGraph(states, { instantiate, onCopy: note }, policy.includesAll);
  const result = take(graph);
  const calls = new HookCalls(session);
  await calls.during(async () => {
    for (const [instance, entity] of loaded) {
      for (const hook of loadHooksOf(session.runner, entity, instance)) await calls.run('afterLoad', entity, hook);
    }
  });
  return result;
}
