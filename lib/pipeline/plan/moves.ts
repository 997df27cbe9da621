import type { Wanted } from '../load/matches';
import { clearKey } from './edges';
import type { Plan } from './plan';

/** Returns the mentions that take a row which nobody gave up, and which they have no power to take. */
export function settleClaims(plan: Plan): Wanted[] {
  const refused: Wanted[] = [];
  for (const { wanted, slot, hasParent } of plan.claims) {
    const { policy, power, holders } = wanted;
    if (hasParent && plan.isGivenUp(slot, wanted.row!)) continue;
    if (!(hasParent ? policy.options.transfer : power.adopts)) {
      refused.push(wanted);
      continue;
    }
    for (const holder of holders ?? []) {
      const key = policy.pointingKey;
      if (holder.removed || (key && plan.placed(key.id).has(holder))) continue;
      plan.include(holder, wanted);
      if (key) clearKey(plan, holder, key, wanted);
      else plan.losers.push({ parent: holder, row: wanted.row! });
    }
  }
  return refused;
}
