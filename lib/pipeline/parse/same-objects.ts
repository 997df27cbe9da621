import type { Policy } from '../../metadata/policy/policy';
import type { Mutable } from '../../util/objects';
import type { InputNode } from './input-node';
import type { NodeParser } from './parse-node';

/** `first` is parsed whole, `again` without its relations, and `endless` owns itself. */
export type ObjectVisit = 'first' | 'again' | 'endless';

/** A template object listed under two parents is two rows, as it would be in JSON. */
function areSeparate({ relation: a }: Policy, { relation: b }: Policy): boolean {
  if (!a || !b) return !a && !b;
  return a.owned && b.owned && (a === b || Boolean(a.heldKey && b.heldKey));
}

const inOneTable = (a: InputNode, b: InputNode): boolean => a.policy.entity.table === b.policy.entity.table;

function tie(node: Mutable<InputNode>, earlier: Mutable<InputNode>): void {
  earlier.sameObject ??= {};
  node.sameObject = earlier.sameObject;
}

/** Notices an object that is reached more than once, as happens in a graph of entities. */
export class SameObjects {
  /** For each object, its nodes that were parsed whole. */
  private readonly parsed = new Map<unknown, InputNode[]>();

  visit(at: NodeParser): ObjectVisit {
    const { node } = at;
    const earlier = this.parsed.get(node.source);
    if (!earlier) {
      this.parsed.set(node.source, [node]);
      return 'first';
    }
    let ownsAll = true;
    for (let below = at; below.parent; below = below.parent) {
      const above = below.parent.node;
      ownsAll &&= below.node.policy.parentKey !== undefined;
      if (above.source !== node.source) continue;
      if (ownsAll) return 'endless';
      if (inOneTable(above, node)) tie(node, above);
      return 'again';
    }
    const same = earlier.find((other) => inOneTable(other, node) && !areSeparate(other.policy, node.policy));
    if (same) tie(node, same);
    const isParsed = earlier.some((other) => other.policy === node.policy && other.operation === node.operation);
    if (!isParsed) earlier.push(node);
    return isParsed && same ? 'again' : 'first';
  }
}
