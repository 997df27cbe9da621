import type { Session } from '../database/session';
import { buildResult } from '../pipeline/result/build-result';
import { reportOf } from '../pipeline/result/report';
import type { RowStates } from '../pipeline/types';
import type { AnyOptions, Call } from './call';

export function withReport(data: unknown, states: RowStates, options: AnyOptions): unknown {
  return options.report || options.dryRun ? { data, changes: reportOf(states, options) } : data;
}

export function rootEntities({ manager, options }: Call, states: RowStates, session: Session): Promise<unknown> {
  const [roots] = states.plan.roots;
  return buildResult(session, states, { runner: manager.queryRunner, options, policy: roots.policy }, (graph) =>
    graph.roots(roots),
  );
}
