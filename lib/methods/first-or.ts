import { CALL_RULES, without } from '../api/check-options';
import { faults } from '../api/messages';
import type { Job, Prepared } from '../pipeline/request';
import { runJob } from '../pipeline/transact';
import { errorAt, errorOf } from '../pipeline/issues';
import { WantedList } from '../pipeline/load/matches';
import { addRoots } from '../pipeline/parse/parse-relation';
import type { Shape } from '../metadata/shape';
import { ResultGraph } from '../pipeline/result/graph';
import { instanceOf } from '../pipeline/result/instances';
import { Membership } from '../pipeline/result/membership';
import { isPlain, isRecord, type Properties } from '../util/objects';
import { Call, type Context } from './call';
import { rootEntities, rootRows, syncJob } from './sync';

type Method = 'firstOrNew' | 'firstOrCreate' | 'updateOrCreate';

const RULES = without(CALL_RULES, 'strategy', 'uniqueBy', 'orUniqueBy', 'create', 'update', 'onMissing', 'maxRemoved');

/** An `undefined` would drop its condition, and match a row that was not meant. */
function pathsOf(shape: Shape, match: Properties): string[] {
  return Object.entries(match).flatMap(([name, value]) => {
    const property = shape.properties.get(name);
    const path = [...shape.path, name].join('.');
    if (value === undefined) throw errorOf([{ wanted: undefined, key: path, fault: faults.undefinedMatch() }]);
    return property?.kind === 'embedded' && isRecord(value) ? pathsOf(property.shape, value) : [path];
  });
}

/** The values over the match. A relation that both give is the match's, since the row is found through it. */
function merged(shape: Shape, match: Properties, values: Properties): Properties {
  const entries = Object.entries(match).map(([name, matched]) => {
    const property = shape.properties.get(name);
    const value = values[name];
    if (property?.kind === 'embedded' && isRecord(matched) && isRecord(value)) {
      return [name, merged(property.shape, matched, value)];
    }
    return [name, value === undefined || property?.kind === 'relation' ? matched : value];
  });
  return { ...values, ...Object.fromEntries(entries) } as Properties;
}

/** A new row is left as the caller described it, for `save()` or `sync` to complete. */
function unsaved({ manager }: Call, { plan, roots }: Prepared): unknown {
  const graph = new ResultGraph(new Membership(plan), {
    instantiate: (row) => instanceOf(row, row.stored ? 'stored' : 'draft', manager.queryRunner),
  });
  for (const row of plan.rows) if (!row.stored && row.table.version) row.set(row.table.version, undefined);
  return graph.entityOf(rootRows(roots[0])[0]);
}

export async function firstOr(
  context: Context,
  method: Method,
  match: unknown,
  values: unknown = {},
  given?: unknown,
): Promise<unknown> {
  const call = new Call(context, method, given, RULES);
  const { shape } = call.entity;
  const uniqueBy = isRecord(match) ? pathsOf(shape, match) : [];
  if (!isRecord(match) || !uniqueBy.length) return call.refuse('the match must be an object with at least one column.');
  if (!isRecord(values)) throw errorAt(undefined, faults.notAnObject());
  const update = method === 'updateOrCreate';
  const policy = call.rootPolicy(undefined, {
    strategy: 'add',
    uniqueBy,
    orUniqueBy: [],
    create: true,
    update,
    onMissing: 'error',
  });
  const payload = merged(shape, match, isPlain(values) ? values : { ...values });
  const isNew = method === 'firstOrNew';

  const job: Job = {
    ...syncJob(call, policy, payload),
    ...(isNew && { options: { validate: false, ...call.options, dryRun: true }, withoutUuids: true }),
    fill(input) {
      const [root] = input.apart(() => addRoots(input, policy, payload)).items;
      const matched = input.apart(() =>
        input.add(new WantedList(undefined, policy, 'one', ''), policy, 'add', 0, match),
      );
      root.match = matched.cells.map((cell, index) => (cell === root.cells[index] ? undefined : cell));
      for (const fault of matched.faults ?? []) {
        if (!root.faults?.some(({ key }) => key === fault.key)) root.refuse(fault.fault, fault.key);
      }
    },
  };
  return runJob(call.manager, job, (prepared) => (isNew ? unsaved(call, prepared) : rootEntities(call, prepared)));
}
