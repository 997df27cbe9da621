import { CALL_RULES, without } from '../api/check-options';
import { faults } from '../api/messages';
import { NOT_FOR_MATCH } from '../api/options';
import { ownValues, type Shape } from '../metadata/shape';
import { instanceAt, setProperty, storedInstance } from '../pipeline/entities/instances';
import { errorAt } from '../pipeline/parse/faults';
import { parse } from '../pipeline/parse/parser';
import { ResultGraph } from '../pipeline/result/graph';
import { transact } from '../pipeline/transact';
import type { InputNode, Row, RowStates } from '../pipeline/types';
import { isRecord, type Properties } from '../util/objects';
import { Call, type Context } from './call';
import { rootEntities } from './results';

type FirstOrMethod = 'firstOrNew' | 'firstOrCreate' | 'updateOrCreate';

const RULES = without(CALL_RULES, ...NOT_FOR_MATCH);

/** An `undefined` would drop its condition, and match a row that was not meant. */
function pathsOf(shape: Shape, match: Properties): string[] {
  return Object.entries(match).flatMap(([name, value]) => {
    const property = shape.properties.get(name);
    const path = [...shape.path, name].join('.');
    if (value === undefined) throw errorAt(path, faults.undefinedMatch());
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
function unsaved({ manager: { queryRunner } }: Call, states: RowStates): unknown {
  const instantiate = (row: Row): Properties => {
    if (row.stored) return storedInstance(row, queryRunner);
    const instance = instanceAt(states, row, 'draft', queryRunner);
    states.plan
      .changeSetOf(row)
      ?.extras?.forEach((value, name) => setProperty(instance, row.entity, name.split('.'), value));
    return instance;
  };
  return new ResultGraph(states, { instantiate }).roots(states.plan.roots[0]);
}

/** The root is found by the match, even where the values give a column of the match another value. */
function foundBy(root: InputNode, match: InputNode): InputNode {
  const lookUpCells = match.cells.map((cell, index) => (cell === root.cells[index] ? undefined : cell));
  const own = match.faults.filter(({ key }) => !root.faults.some((fault) => fault.key === key));
  return { ...root, lookUpCells, faults: [...root.faults, ...own], unreadable: root.unreadable || own.length > 0 };
}

export async function firstOr(
  context: Context,
  method: FirstOrMethod,
  match: unknown,
  values: unknown = {},
  given?: unknown,
): Promise<unknown> {
  const call = new Call(context, method, given, RULES);
  if (call.ready) await call.ready;
  const { shape } = call.entity;
  const uniqueBy = isRecord(match) ? pathsOf(shape, match) : [];
  if (!isRecord(match) || !uniqueBy.length) return call.refuse('the match must be an object with at least one column.');
  if (!isRecord(values)) throw errorAt('', faults.notAnObject());
  const update = method === 'updateOrCreate';
  const policy = call.rootPolicy(undefined, {
    strategy: 'add',
    uniqueBy,
    orUniqueBy: [],
    create: true,
    update,
    onMissing: 'error',
  });
  const payload = merged(shape, match, ownValues(shape, values));

  const { manager, policies, options } = call;
  const [list, matched] = await parse(
    call,
    (parser) => [parser.parseRoots(policy, payload), parser.parseMatch(policy, match)] as const,
  );
  const roots = [{ ...list, items: [foundBy(list.items[0], matched)] }];
  if (method !== 'firstOrNew') {
    return transact(manager, { policies, options, roots, returns: 'graph' }, (states, session) =>
      rootEntities(call, states, session),
    );
  }
  const dry = { validate: false, ...options, dryRun: true };
  return transact(manager, { policies, options: dry, roots, returns: 'graph', leavesUnsaved: true }, (states) =>
    unsaved(call, states),
  );
}
