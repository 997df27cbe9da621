import { faults } from '../../api/messages';
import { pointsAt, type Row } from '../load/row';
import type { WantedList } from '../load/matches';
import type { ThroughEdge } from '../../metadata/relation';
import { point } from './edges';
import type { Plan } from './plan';

/** The middle rows that the parent has once the call is done. */
function middlesOf(plan: Plan, list: WantedList, { key }: ThroughEdge): Set<Row> {
  const placed = plan.placed(key.id);
  const parent = list.owner!.row!;
  const staying = list.middles.filter((middle) =>
    placed.has(middle)
      ? placed.get(middle) === parent
      : !plan.isGivenUp(key.id, middle) && pointsAt(middle, key, parent),
  );
  const beside = list.owner!.activeLists.filter(({ policy }) => policy.parentKey?.id === key.id);
  return new Set([...staying, ...beside.flatMap(({ listed }) => listed ?? []).map(({ row }) => row!)]);
}

/** Gives each row of a has-through its middle row: the one that the call names, the one that it has, or the only one. */
export function placeThroughRows(plan: Plan): void {
  for (const list of plan.lists) {
    const edge = list.policy.relation?.edge;
    if (edge?.kind !== 'through' || !list.listed?.length) continue;
    const { onward, middle: relation } = edge;
    const middles = middlesOf(plan, list, edge);
    const byKey = new Map(list.middles.map((middle) => [middle.storedId(onward.references), middle]));
    for (const wanted of list.listed) {
      const row = wanted.row!;
      const named = plan.placed(onward.id).get(row);
      const naming = wanted.lists.find(({ policy }) => policy.pointingKey?.id === onward.id);
      if (named) {
        if (!middles.has(named)) plan.report(wanted, faults.notFound(onward.target.name), naming?.label);
        continue;
      }
      if (naming?.items.length) continue;
      const stored = row.stored && byKey.get(row.storedId(onward.columns));
      const middle =
        named === null
          ? undefined
          : stored && middles.has(stored)
            ? stored
            : middles.size === 1
              ? [...middles][0]
              : undefined;
      plan.include(row, wanted);
      if (middle) point(plan, row, onward, middle, wanted, pointsAt(row, onward, middle));
      else plan.report(wanted, faults.noMiddle(row.entity.name, relation.name), relation.name);
    }
  }
}
