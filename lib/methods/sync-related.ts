import { GRAPH_RULES, SYNC_RULES } from '../api/check-options';
import { faults } from '../api/messages';
import type { GraphOptions } from '../api/options';
import type { Job, Prepared } from '../pipeline/request';
import { runJob } from '../pipeline/transact';
import type { Row } from '../pipeline/load/row';
import { WantedList } from '../pipeline/load/matches';
import { readList } from '../pipeline/parse/parse-relation';
import { sameCell } from '../metadata/cells';
import type { Column } from '../metadata/column';
import type { Entity } from '../metadata/entity';
import type { Relation } from '../metadata/relation';
import { checkMaxRemoved } from '../pipeline/check/max-removed';
import type { Plan } from '../pipeline/plan/plan';
import type { Policy } from '../metadata/policy/policy';
import { finalEntities, ResultGraph } from '../pipeline/result/graph';
import { keyOnly, setColumn, setRelation, valueAt } from '../pipeline/result/instances';
import { Membership } from '../pipeline/result/membership';
import { getPath, isPlain, isRecord, type Properties } from '../util/objects';
import { suggestion } from '../util/suggestion';
import { Call, type Context } from './call';
import { withReport } from './sync';

/** Of the defaults, only the scope is about the parent, whose own columns are not saved. */
const PARENT: GraphOptions = { strategy: 'add', create: false, update: true, onMissing: 'error', trashed: 'refuse' };

export function relationNamed(call: Call, entity: Entity, name: string): Relation {
  return (
    entity.relation(name) ??
    call.refuse(
      `${entity.name} has no relation "${name}".${suggestion(
        String(name),
        entity.relations.map((other) => other.name),
      )}`,
    )
  );
}

function policiesFor(call: Call, relation: Relation): [Policy, readonly Policy[]] {
  const { entity, defaults, given, policies } = call;
  const own = Object.fromEntries(
    Object.entries(given).filter(([option, value]) => option in GRAPH_RULES && value !== undefined),
  );
  const layers = [
    { scope: defaults?.scope, relations: defaults?.relations },
    { ...PARENT, relations: Object.keys(own).length ? { [relation.name]: own } : undefined },
  ];
  const parent = policies.parent(entity, ...(layers as GraphOptions[]));
  const variants = policies.below(parent, relation);
  if (!variants.length) call.refuse(`"${relation.name}" has no @Syncable, so state its strategy in the options.`);
  return [parent, variants];
}

/** An object with nothing but the key is a key, and is left alone. */
function isEntity(parent: unknown, { table }: Entity): parent is Properties {
  return (
    isRecord(parent) &&
    (!isPlain(parent) || Object.keys(parent).some((name) => !table.primary.some(({ path }) => path[0] === name)))
  );
}

/** A `Through` and the relation that it goes over show the same rows. */
function viewsBeside(relation: Relation, { relations }: Entity): Relation[] {
  const slotOf = ({ edge }: Relation): string | undefined => (edge.kind === 'parent' ? undefined : edge.key.id);
  return relations.filter(
    (other) => other.name !== relation.name && slotOf(other) !== undefined && slotOf(other) === slotOf(relation),
  );
}

/** What would be stale on the parent, and so be undone or refused by its next save. */
function refreshing(parent: Properties, row: Row, relation: Relation, value: unknown, hasChanges: boolean): () => void {
  const { version, updateDate } = row.table;
  const isStale = (column: Column): boolean =>
    row.written ? !sameCell(column, row.cell(column), row.storedCell(column)) : false;
  const written = row.changes ? [...row.changed, version, updateDate] : [];
  const columns = row.entity.columns.filter(
    (column) =>
      !column.virtual &&
      !column.secret &&
      (written.includes(column) || (column.alias in row.stored! && isStale(column))),
  );
  const values = columns.map((column) => valueAt(row, column, 'final'));
  return () => {
    if (Object.isFrozen(parent)) return;
    if (value !== undefined) setRelation(parent, relation, value);
    // Another view of the same rows now holds only part of them.
    for (const { path } of hasChanges ? viewsBeside(relation, row.entity) : []) {
      delete (getPath(parent, path.slice(0, -1)) as Properties | undefined)?.[path.at(-1)!];
    }
    columns.forEach((column, at) => setColumn(parent, column, values[at]));
  };
}

function checkRemoved(call: Call, plan: Plan, list: WantedList): void {
  const detached = new Set(plan.links.filter(({ kind }) => kind === 'detach').map(({ wanted }) => wanted.row));
  const isGone = (row: Row): boolean => row.removed || detached.has(row);
  const live = list.members.filter((row) => !row.trashed);
  checkMaxRemoved(call.given.maxRemoved, { removed: live.filter(isGone).length, stored: live.length, suspect: false });
}

export async function syncRelated(
  context: Context,
  parent: unknown,
  name: string,
  value: unknown,
  given: unknown,
): Promise<unknown> {
  const call = new Call(context, 'syncRelated', given, SYNC_RULES);
  const { entity, policies, options, manager } = call;
  const relation = relationNamed(call, entity, name);
  const [parentPolicy, variants] = policiesFor(call, relation);
  const { primary } = entity.table;
  const key = isRecord(parent)
    ? {
        ...keyOnly(
          entity,
          primary,
          primary.map(({ path }) => getPath(parent, path)),
        ),
      }
    : parent;
  const target = isEntity(parent, entity) ? parent : undefined;
  const wasLoaded = getPath(target, relation.path) !== undefined;

  const job: Job = {
    policies,
    options,
    returnsRows: true,
    countsCascades: options.dryRun,
    fill(input) {
      const roots = new WantedList(undefined, parentPolicy, 'one', '');
      input.roots.push(roots);
      const owner = input.addKey(roots, key);
      if (value === undefined) {
        owner.addFault(name, relation.many ? faults.notAList() : faults.notARow(variants[0].entity.name));
      } else readList(input, owner, variants, name, value);
    },
    readsWhole: (list) => wasLoaded || list.owner!.list.owner !== undefined || call.given.maxRemoved !== undefined,
    check: ({ plan, roots }) =>
      call.given.maxRemoved !== undefined && checkRemoved(call, plan, roots[0].items[0].lists[0]),
  };

  const finish = ({ plan, roots }: Prepared) => {
    const [owner] = roots[0].items;
    const membership = new Membership(plan);
    const graph = new ResultGraph(membership, finalEntities(manager.queryRunner));
    const [list] = owner.lists;
    const shape = (values: Properties[]): unknown => (relation.many ? values : (values[0] ?? null));
    const whole = membership.relationsOf(owner.row!).find((named) => named.relation.name === relation.name)?.members;
    const listed = relation.many ? membership.listedIn(list) : (whole ?? []);
    const property = whole && (wasLoaded || list.replaces) ? shape(graph.valueOf(relation, whole)) : undefined;
    const refresh =
      target && !options.dryRun
        ? refreshing(
            target,
            owner.row!,
            relation,
            property,
            plan.rows.some((row) => row.changes),
          )
        : undefined;
    return { result: withReport(shape(graph.valueOf(relation, listed)), plan, options), refresh };
  };

  const { result, refresh } = await runJob(manager, job, finish);
  refresh?.();
  return result;
}
