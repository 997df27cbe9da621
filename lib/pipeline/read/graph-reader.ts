import type { QueryRunner } from 'typeorm';
import { tryParseCell } from '../../metadata/cells';
import { noSuchRelation } from '../../metadata/policy/property-names';
import { pathsBelow, startsWith } from '../../metadata/policy/relation-paths';
import type { Policy, Relation, RelationPolicy } from '../../metadata/types';
import { inPositionOrder, liveMembers, type Member } from '../../relations/members';
import { getOrAdd, groupBy, toArray } from '../../util/collections';
import { extendsClass, getPath, isRecord, type Properties } from '../../util/objects';
import { broadcasterOf } from '../../util/typeorm-internals';
import { setRelation, storedInstance } from '../entities/instances';
import { memberValue } from '../result/graph';
import type { Row, Store } from '../types';
import { readMembers } from './read-members';

/** Loads relations onto entities level by level, with the policies' scopes and positions, so that what is read can be sent back. */
export class GraphReader {
  private readonly rows = new Map<Properties, Row>();

  constructor(
    private readonly store: Store,
    /** The runner that lazy relations of the new entities use. */
    private readonly runner: QueryRunner | undefined,
    private readonly refuse: (fault: string) => never,
  ) {}

  async load(policy: Policy, instances: readonly Properties[], paths: readonly string[]): Promise<void> {
    const { entity } = policy;
    const relationOf = (path: string): Relation =>
      entity.relations.find((one) => startsWith(path, one)) ?? this.refuse(noSuchRelation(entity, path));
    for (const [relation, own] of groupBy(paths, relationOf)) {
      const variants = this.store.policies.forReading(policy, relation);
      // A relation that is only on the way to another is left as it was loaded.
      const parents = own.includes(relation.name)
        ? instances
        : instances.filter((instance) => getPath(instance, relation.path) === undefined);
      await this.readRows(policy, parents);
      await this.loadRelation(variants, parents);
      const below = pathsBelow(own, relation);
      const children = instances.flatMap((instance) => toArray(getPath(instance, relation.path))).filter(isRecord);
      if (below.length) await this.loadBelow(variants, children, below);
    }
  }

  /** Each target of a morph-to takes the paths that it has. One that none has is refused. */
  private async loadBelow(variants: readonly Policy[], children: Properties[], paths: string[]): Promise<void> {
    const has = ({ entity }: Policy, path: string): boolean =>
      entity.relations.some((relation) => startsWith(path, relation));
    for (const variant of variants) {
      const isOfType = (child: Properties): boolean =>
        variants.length === 1 || extendsClass(child.constructor, variant.entity.metadata.target);
      const own = paths.filter((path) => has(variant, path) || !variants.some((other) => has(other, path)));
      await this.load(variant, children.filter(isOfType), own);
    }
  }

  private async readRows(policy: Policy, instances: readonly Properties[]): Promise<void> {
    const { primary } = policy.entity.table;
    const unread = instances.filter((instance) => !this.rows.has(instance));
    const keys = unread.map((instance) =>
      primary.map((column) => tryParseCell(column, getPath(instance, column.path)) ?? null),
    );
    if (keys.some((key) => key.includes(null))) this.refuse(`every ${policy.entity.name} needs its primary key.`);
    const found = await this.store.findByKey(policy, keys);
    unread.forEach((instance, at) => {
      if (found[at].length) this.rows.set(instance, found[at][0]);
    });
  }

  private async loadRelation(variants: readonly RelationPolicy[], instances: readonly Properties[]): Promise<void> {
    const [policy] = variants;
    const { relation } = policy;
    const parents = [...new Set(instances.flatMap((instance) => toArray(this.rows.get(instance))))].filter((row) =>
      row.entity.has(relation),
    );
    const [found] = await readMembers(this.store, [{ policy, variants, parents }]);
    const membersOf = new Map<Row | undefined, Member[]>(
      parents.map((row, at) => [row, inPositionOrder(policy, liveMembers(found[at]))]),
    );

    const built = new Map<Row, Properties>();
    const build = (row: Row): Properties => getOrAdd(built, row, () => storedInstance(row, this.runner));
    for (const { row, link } of [...membersOf.values()].flat()) {
      build(row);
      if (relation.pivot && link) build(link);
    }
    for (const [{ metadata }, own] of groupBy(built, ([row]) => row.entity)) {
      const loaded = own.map(([, instance]) => instance);
      await broadcasterOf(this.store.session.runner).broadcast('Load', metadata, loaded);
    }

    for (const instance of instances) {
      const members = membersOf.get(this.rows.get(instance));
      if (!members) continue;
      const values = members.map((member) => memberValue(relation, member, build));
      values.forEach((value, at) => this.rows.set(value, members[at].row));
      setRelation(instance, relation, relation.many ? values : (values[0] ?? null));
    }
  }
}
