import type { Wanted } from '../load/matches';
import type { Policy } from '../../metadata/policy/policy';
import { getOrAdd } from '../../util/collections';

/** `first` is read whole, `again` without its relations, and `endless` owns itself. */
export type Visit = 'first' | 'again' | 'endless';

/** A template object listed under two parents is two rows, as it would be in JSON. */
function areSeparate({ relation: a }: Policy, { relation: b }: Policy): boolean {
  return (
    Boolean(a?.owned && b?.owned && (a === b || (a.edge.kind === 'parent' && b.edge.kind === 'parent'))) || (!a && !b)
  );
}

/** Notices an object that is reached more than once, as happens in a graph of entities. */
export class Repeats {
  private readonly first = new Map<unknown, Wanted>();
  /** For an object that was met again: its mentions that were read whole. */
  private readonly read = new Map<unknown, Wanted[]>();

  visit(wanted: Wanted): Visit {
    const first = this.first.get(wanted.input);
    if (first) return this.revisit(wanted, first);
    this.first.set(wanted.input, wanted);
    return 'first';
  }

  private revisit(wanted: Wanted, first: Wanted): Visit {
    const { input, policy } = wanted;
    const earlier = getOrAdd(this.read, input, () => [first]);
    let ownsAll = true;
    for (let at = wanted; at.list.owner; at = at.list.owner) {
      ownsAll &&= at.policy.parentKey !== undefined;
      if (at.list.owner.input !== input) continue;
      if (ownsAll) return 'endless';
      if (at.list.owner.policy.entity.table === policy.entity.table) wanted.twin = at.list.owner.twin ??= {};
      return 'again';
    }
    const twin = earlier.find(
      (other) => other.policy.entity.table === policy.entity.table && !areSeparate(other.policy, policy),
    );
    if (twin) wanted.twin = twin.twin ??= {};
    const isRead = earlier.some((other) => other.policy === policy && other.intent === wanted.intent);
    if (!isRead) earlier.push(wanted);
    return isRead && twin ? 'again' : 'first';
  }
}
