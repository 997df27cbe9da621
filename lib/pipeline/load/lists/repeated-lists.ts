import { addNew, getOrAdd, NONE } from '../../../util/collections';
import type { Mutable } from '../../../util/objects';
import { signatureOf } from '../../parse/signature';
import { type ActiveList, rootOf } from '../matches';
import { RowMap } from '../row';

/** A row that is named twice, with the same keyless children, must get them once. */
export class RepeatedLists {
  private readonly firstLists = new RowMap<readonly ActiveList[]>();
  /** By the first list of a row's relation. Most rows are named once, and need none. */
  private readonly signatures = new Map<ActiveList, Set<string | undefined>>();

  markIfRepeat(list: Mutable<ActiveList>): boolean {
    if (list.form === 'key') return false;
    const { owner, policy } = list;
    const earlier = this.firstLists.get(owner.row) ?? NONE;
    // Each fill of a unit of work is a payload of its own, and adds its children again.
    const first = earlier.find(
      (other) => other.policy.relation.name === policy.relation.name && rootOf(other.owner).list === rootOf(owner).list,
    );
    if (!first) {
      this.firstLists.set(owner.row, [...earlier, list]);
      return false;
    }
    const seen = getOrAdd(this.signatures, first, () => new Set([signatureOf(first.input)]));
    const signature = signatureOf(list.input);
    list.repeatsEarlier = signature !== undefined && !addNew(seen, signature);
    return list.repeatsEarlier;
  }
}
