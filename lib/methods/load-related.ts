import { publicError } from '../pipeline/transact';
import type { Row } from '../pipeline/load/row';
import { Wanted, WantedList } from '../pipeline/load/matches';
import { Members } from '../pipeline/load/members';
import { Store } from '../pipeline/load/store';
import { tryParseCell } from '../metadata/cells';
import type { Relation } from '../metadata/relation';
import { Plan } from '../pipeline/plan/plan';
import type { Policy } from '../metadata/policy/policy';
import { memberValue } from '../pipeline/result/graph';
import { instanceOf, setRelation } from '../pipeline/result/instances';
import { Membership } from '../pipeline/result/membership';
import { withSession } from '../database/with-session';
import { getOrAdd, groupBy, toArray } from '../util/collections';
import { extendsClass, getPath, isRecord, type Properties } from '../util/objects';
import { Call, type Context } from './call';
import { relationNamed } from './sync-related';
import { broadcasterOf } from '../util/typeorm-internals';

/** `['a.b']` from any of the forms that `find()` takes for relations. */
function pathsOf(relations: unknown): string[] {
  if (!isRecord(relations)) return toArray(relations).map(String);
  return Object.entries(relations).flatMap(([name, below]) =>
    below ? [name, ...(isRecord(below) ? pathsOf(below).map((path) => `${name}.${path}`) : [])] : [],
  );
}

/** Loads relations level by level, with the policies' scopes and positions, so that what is read can be sent back. */
class RelationReader {
  private readonly rows = new Map<Properties, Row>();

  constructor(
    private readonly call: Call,
    private readonly store: Store,
  ) {}

  async load(policy: Policy, instances: readonly Properties[], paths: readonly string[]): Promise<void> {
    const { entity } = policy;
    const relationOf = (path: string): Relation =>
      entity.relations.find(({ name }) => path === name || path.startsWith(`${name}.`)) ??
      relationNamed(this.call, entity, path);

    for (const [relation, own] of groupBy(paths, relationOf)) {
      const variants = this.call.policies.forReading(policy, relation);
      // A relation that is only on the way to another is left as it was loaded.
      const parents = own.includes(relation.name)
        ? instances
        : instances.filter((instance) => getPath(instance, relation.path) === undefined);
      await this.loadRelation(policy, variants[0], parents);

      const below = own.filter((path) => path !== relation.name).map((path) => path.slice(relation.name.length + 1));
      const children = instances.flatMap((instance) => toArray(getPath(instance, relation.path))).filter(isRecord);
      for (const variant of below.length ? variants : []) {
        const isOfType = (child: Properties): boolean =>
          variants.length === 1 || extendsClass(child.constructor, variant.entity.metadata.target);
        const has = (path: string): boolean => variant.entity.relations.some(({ name }) => path.startsWith(name));
        const isUnknown = (path: string): boolean =>
          !variants.some((other) => other.entity.relations.some(({ name }) => path.startsWith(name)));
        await this.load(
          variant,
          children.filter(isOfType),
          below.filter((path) => has(path) || isUnknown(path)),
        );
      }
    }
  }

  private async readRows(policy: Policy, instances: readonly Properties[]): Promise<void> {
    const { primary } = policy.entity.table;
    const unread = instances.filter((instance) => !this.rows.has(instance));
    const keys = unread.map((instance) =>
      primary.map((column) => tryParseCell(column, getPath(instance, column.path)) ?? null),
    );
    if (keys.some((key) => key.includes(null))) this.call.refuse(`every ${policy.entity.name} needs its primary key.`);
    const found = unread.length ? await this.store.find(policy, primary, keys, false) : [];
    unread.forEach((instance, at) => found[at] && this.rows.set(instance, found[at][0]));
  }

  private async loadRelation(parentPolicy: Policy, policy: Policy, instances: readonly Properties[]): Promise<void> {
    const relation = policy.relation!;
    const { runner } = this.store.session;
    await this.readRows(parentPolicy, instances);
    const roots = new WantedList(undefined, parentPolicy, 'list', '');
    const plan = new Plan();
    for (const row of new Set(instances.map((instance) => this.rows.get(instance)))) {
      if (!row?.entity.has(relation)) continue;
      const owner = Object.assign(new Wanted(roots, parentPolicy, 'attach', -1, undefined, 0), { row });
      plan.lists.push(Object.assign(new WantedList(owner, policy, 'list', relation.name), { listed: [] }));
    }
    await new Members(this.store, this.call.policies).readAll(policy, plan.lists);

    const membership = new Membership(plan);
    const named = new Map(
      plan.lists.map(({ owner }) => [owner!.row!, membership.relationsOf(owner!.row!)[0]?.members ?? []]),
    );
    const built = new Map<Row, Properties>();
    const build = (row: Row): Properties =>
      getOrAdd(built, row, () => instanceOf(row, 'final', this.call.manager.queryRunner));
    const hasPivot = relation.edge.kind === 'junction' && relation.edge.hasPivot;
    for (const { row, link } of [...named.values()].flat()) {
      for (const one of hasPivot ? [row, link!] : [row]) build(one);
    }
    for (const [entity, own] of groupBy(built, ([row]) => row.entity)) {
      await broadcasterOf(runner).broadcast(
        'Load',
        entity.metadata,
        own.map(([, instance]) => instance),
      );
    }

    for (const instance of instances) {
      const members = named.get(this.rows.get(instance)!);
      if (!members) continue;
      const values = members.map((member) => memberValue(relation, member, build(member.row), build));
      values.forEach((value, at) => this.rows.set(value, members[at].row));
      setRelation(instance, relation, relation.many ? values : (values[0] ?? null));
    }
  }
}

export async function loadRelated<Given>(context: Context, given: Given, relations: unknown): Promise<Given> {
  const call = new Call(context, 'loadRelated', undefined, {});
  const policy = call.policies.parent(call.entity, {
    scope: call.defaults?.scope,
    relations: call.defaults?.relations,
  });
  const instances = toArray<unknown>(given).filter(isRecord);
  await withSession(call.manager, call.options, (session) =>
    new RelationReader(call, new Store(session, false)).load(policy, instances, pathsOf(relations)),
  ).catch((error: unknown) => Promise.reject(publicError(error)));
  return given;
}
