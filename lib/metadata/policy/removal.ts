import { mergeOptions } from '../../api/check-options';
import type { GraphOptions } from '../../api/options';
import { clearableColumns } from '../foreign-key';
import { brokenRelationError } from '../native-relations';
import type { Relation } from '../relation';
import { optionsIn } from './layers';
import type { Policies } from './policies';
import { type Policy, type RelationPolicy, relationPolicy } from './policy';

/** What a row's removal reaches: what it owns, the morph rows that nothing else would remove, and its links. */
export function policiesRemovedWith(policies: Policies, parent: Policy): RelationPolicy[] {
  const { entity } = parent;
  const reach = (relation: Relation, options: GraphOptions): RelationPolicy => {
    const [target] = relation.targets;
    const layers = [{ set: target.declared?.set }, ...parent.everywhere, options];
    return relationPolicy({ entity: target, relation, layers, where: `${entity.name}.${relation.name}` });
  };
  // The rows that it owns by such a relation cannot be found, and would be left behind.
  const broken = entity.brokenRelations.find(
    ({ declared }) => declared && (declared.strategy ?? 'replace') === 'replace',
  );
  if (broken) throw brokenRelationError(entity, broken.name);
  const reached = entity.junctions.map((relation) => reach(relation, {}));
  for (const relation of entity.relations) {
    const { pivot, memberKey } = relation;
    const [policy] = policies.below(parent, relation);
    if (pivot) reached.push(reach(relation, {}));
    else if (relation.owned && policy?.strategy === 'replace') reached.push(policy);
    else if (memberKey?.type && !relation.through) {
      const detaches =
        (policy?.strategy === 'attach' || policy?.options.orphans === 'detach') && clearableColumns(memberKey).length;
      const own = mergeOptions(...optionsIn(policy?.source.layers ?? []));
      reached.push(reach(relation, { ...own, strategy: 'replace', ...(detaches && { orphans: 'detach' }) }));
    }
  }
  return reached;
}
