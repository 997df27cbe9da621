import { GRAPH_RULES, SYNC_RULES } from '../api/check-options';
import type { GraphOptions } from '../api/options';
import { forParent } from '../metadata/policy/layers';
import { noSuchRelation } from '../metadata/policy/property-names';
import type { Column, Entity, Policy, Relation, RelationPolicy } from '../metadata/types';
import { keyOnly, setColumn, setRelation, valuesAt } from '../pipeline/entities/instances';
import { parseWithBase } from '../pipeline/parse/parser';
import { isUnchanged } from '../pipeline/plan/compute-changes';
import { buildResult } from '../pipeline/result/build-result';
import { transact } from '../pipeline/transact';
import type { ActiveList, PipelineRequest, Plan, RowStates } from '../pipeline/types';
import { getPath, isPlain, isRecord, type Properties } from '../util/objects';
import { Call, type Context } from './call';
import { withReport } from './results';

/** The parent is only found. Its own columns are not saved, but for what is stamped or computed. */
const PARENT: GraphOptions = { strategy: 'add', create: false, update: true, onMissing: 'error', trashed: 'refuse' };

function policiesFor(call: Call, relation: Relation): [Policy, readonly RelationPolicy[]] {
  const { entity, defaults, given, policies } = call;
  const own = Object.fromEntries(
    Object.entries(given).filter(([option, value]) => option in GRAPH_RULES && value !== undefined),
  );
  const layers = call.layers(
    { scope: defaults?.scope, relations: defaults?.relations, ...forParent(defaults) },
    { ...PARENT, relations: Object.keys(own).length ? { [relation.name]: own } : undefined },
  );
  const parent = policies.parent(entity, ...layers);
  const variants = policies.below(parent, relation);
  if (!variants.length) call.refuse(`"${relation.name}" has no @Syncable, so state its strategy in the options.`);
  return [parent, variants];
}

/** An object with nothing but the key is a key, and is left alone. */
function isEntity(parent: unknown, { table }: Entity): parent is Properties {
  const isKeyPart = (name: string): boolean => table.primary.some(({ path }) => path[0] === name);
  return isRecord(parent) && !(isPlain(parent) && Object.keys(parent).every(isKeyPart));
}

/** A `Through` and the relation that it goes over show the same rows. */
function viewsBeside({ name, keyToParent }: Relation, { relations }: Entity): Relation[] {
  return relations.filter((other) => other.name !== name && keyToParent && other.keyToParent?.id === keyToParent.id);
}

/** Returns what brings the caller's parent up to date after the commit. What is stale on it would be undone or refused by its next save. */
function refresherOf(parent: Properties, states: RowStates, list: ActiveList, value: unknown): () => void {
  const { plan } = states;
  const { row } = list.owner;
  const { relation } = list.policy;
  const { isWritten, changed } = plan.of(row);
  const written = isWritten ? [...changed, row.table.version, row.table.updateDate] : [];
  const isStale = (column: Column): boolean =>
    row.storedCell(column) !== undefined && !isUnchanged(row, column, states.cell(row, column));
  const columns = row.entity.columns.filter(
    (column) => !column.virtual && !column.secret && (written.includes(column) || isStale(column)),
  );
  const values = columns.map(valuesAt(states, row, 'final'));
  return () => {
    if (Object.isFrozen(parent)) return;
    if (value !== undefined) setRelation(parent, relation, value);
    // Another view of the same rows now holds only part of them.
    for (const { path } of plan.changes.length ? viewsBeside(relation, row.entity) : []) {
      delete (getPath(parent, path.slice(0, -1)) as Properties | undefined)?.[path[path.length - 1]];
    }
    columns.forEach((column, at) => setColumn(parent, column, values[at]));
  };
}

/** The list for the relation. A plan without it has been refused. */
const listIn = ({ roots }: Plan): ActiveList => roots[0].items[0].activeLists[0];

export async function syncRelated(
  context: Context,
  parent: unknown,
  name: string,
  value: unknown,
  given: unknown,
): Promise<unknown> {
  const call = new Call({ ...context, relation: name }, 'syncRelated', given, SYNC_RULES);
  if (call.ready) await call.ready;
  const { entity, policies, options, manager } = call;
  const relation = entity.relation(name) ?? call.refuse(noSuchRelation(entity, name));
  const [parentPolicy, variants] = policiesFor(call, relation);
  const { primary } = entity.table;
  const key = isRecord(parent) ? { ...keyOnly(entity, primary, ({ path }) => getPath(parent, path)) } : parent;
  const target = isEntity(parent, entity) ? parent : undefined;
  const wasLoaded = getPath(target, relation.path) !== undefined;

  // For a to-one, `null` is what the client may have read.
  const base = relation.many ? (call.given.base ?? undefined) : call.given.base;
  const request: PipelineRequest = {
    policies,
    options,
    ...(await parseWithBase(call, value, base, (parser, one) => parser.parseRelated(parentPolicy, key, variants, one))),
    returns: wasLoaded ? 'graph' : 'listed',
    hasParent: true,
    countsCascades: options.dryRun,
  };
  const { result, refresh } = await transact(manager, request, (states, session) =>
    buildResult(session, states, { runner: manager.queryRunner, options, policy: variants[0] }, (graph) => {
      const list = listIn(states.plan);
      const whole = graph.membership
        .relationsOf(list.owner.row)
        .find((named) => named.relation.name === relation.name)?.members;
      const listed = relation.many ? graph.membership.listedIn(list) : (whole ?? []);
      const property =
        whole && (wasLoaded || list.replaces) ? graph.valueOf({ relation, variants, members: whole }) : undefined;
      return {
        result: withReport(graph.valueOf({ relation, variants, members: listed }), states, options),
        refresh: target && !options.dryRun ? refresherOf(target, states, list, property) : undefined,
      };
    }),
  );
  refresh?.();
  return result;
}
