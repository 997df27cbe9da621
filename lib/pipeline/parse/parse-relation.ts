import { types } from 'node:util';
import { faults } from '../../api/messages';
import { brokenRelationError } from '../../metadata/native-relations';
import type { BrokenRelation } from '../../metadata/relation';
import type { Relation, RelationPolicy } from '../../metadata/types';
import { isRecord } from '../../util/objects';
import { withoutLazyKey } from '../../util/typeorm-internals';
import { namesRow, parseColumn } from './parse-column';
import { parseList } from './parse-list';
import type { NodeParser } from './parse-node';
import { columnUnder } from './sent-columns';

export function variantsOf(current: NodeParser, relation: Relation): readonly RelationPolicy[] {
  return current.parser.policies.below(current.node.policy, relation);
}

/** Decides whether a relation's value counts, and under which policies. `parseList` reads its rows. */
export function parseRelation(
  current: NodeParser,
  relation: Relation,
  value: unknown,
  at: string,
  isExcluded: boolean,
): void {
  const { node, parser } = current;
  const isLazy = relation.metadata?.isLazy;
  const isInKey = relation.heldKey?.columns.some((column) => namesRow(current, column));
  if ((current.visitObject() || current.keysOnly) && !isInKey) return;
  if (isLazy && types.isPromise(value)) {
    return parser.whenSettled(value, (settled) => parseRelation(current, relation, settled, at, isExcluded));
  }
  if (value === undefined || isBackReference(current, relation, value)) return;
  const optedIn = variantsOf(current, relation);
  const column = optedIn.length || isRecord(value) ? undefined : columnUnder(relation);
  if (column) return parseColumn(current, column, value, at, isExcluded);
  // What is only included comes with each read, and so may be sent back as it was.
  const variants = optedIn.length
    ? optedIn
    : parser.policies.included(node.policy).find(([one]) => one.relation.name === relation.name);
  if (!variants) return refuseNotOptedIn(current, at);
  // A lazy relation can stand under two keys: `posts` and `__posts__`.
  if (node.relations.some(({ policy }) => policy.relation.name === relation.name)) return;
  const label = isLazy ? withoutLazyKey(at) : at;
  parseList(current, variants, label, value, isExcluded || !optedIn.length || !node.policy.permits(relation.name));
}

export function refuseBrokenRelation(current: NodeParser, { name, declared }: BrokenRelation, at: string): void {
  if (current.keysOnly) return;
  if (declared) throw brokenRelationError(current.node.policy.entity, name);
  refuseNotOptedIn(current, at);
}

function refuseNotOptedIn(current: NodeParser, at: string): void {
  // A client may have read more relations than it can write.
  if (current.parser.options.unknown !== 'ignore' && !current.node.isBase) {
    current.addFault(at, faults.notOptedIn(current.node.policy.entity.name));
  }
}

function isBackReference(current: NodeParser, { heldKey, name }: Relation, value: unknown): boolean {
  const { relation } = current.node.policy;
  if (heldKey) return current.nestingKeys.some((key) => key.id === heldKey.id);
  if (!relation || name !== relation.inverse) return false;
  return relation.owned || (Array.isArray(value) && value.includes(current.parent?.node.source));
}
