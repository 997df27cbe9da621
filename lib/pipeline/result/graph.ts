import type { QueryRunner } from 'typeorm';
import { Row } from '../load/row';
import { RowMap } from '../load/row-map';
import { Wanted, type WantedList } from '../load/matches';
import type { Entity } from '../../metadata/entity';
import { keyTo } from '../../metadata/extra-relations';
import type { Relation } from '../../metadata/relation';
import type { Plan } from '../plan/plan';
import { getOrAdd } from '../../util/collections';
import type { Properties } from '../../util/objects';
import { copyOfInstance, instanceOf, keyOnly, setRelation, valueAt } from './instances';
import type { Member, Membership, Named } from './membership';

/** What stands in a relation for a row. One that carries something of the link is a copy, since the link is one parent's. */
export function memberValue(
  { edge }: Relation,
  { row, link }: Member,
  instance: Properties,
  pivotOf: (link: Row) => Properties,
): Properties {
  if (edge.kind === 'junction' && edge.hasPivot) {
    return Object.assign(copyOfInstance(instance), { pivot: pivotOf(link!) });
  }
  const type = edge.kind === 'parent' ? keyTo(edge.keys, row.entity)?.type?.value : undefined;
  if (type === undefined) return instance;
  if (!row.entity.shape.properties.has('type')) return Object.assign(copyOfInstance(instance), { type });
  // The entity has a `type` of its own, which must not be overwritten, so only its JSON is the morph's value.
  const toJSON = (): Properties => ({ type, id: valueAt(row, row.table.primary[0], 'final') });
  return Object.defineProperty(copyOfInstance(instance), 'toJSON', { value: toJSON });
}

/** Where a graph's objects come from. */
export interface Maker {
  instantiate(row: Row): Properties;
  onCopy?(row: Row, copy: Properties): void;
}

/** Entities as they are once the call is done. */
export const finalEntities = (runner: QueryRunner | undefined): Maker => ({
  instantiate: (row) => instanceOf(row, 'final', runner),
});

/** Whether the database leaves its rows alone when others change. */
const isSteady = ({ keys }: Entity): boolean =>
  !keys.some(({ onDelete, onUpdate }) => onDelete === 'SET NULL' || onUpdate === 'CASCADE');

/** Puts the values of a sifted list's members into the gaps between the items that were taken out. */
function filledIn(slots: (Properties | undefined)[], members: readonly Member[], values: Properties[]): Properties[] {
  for (let at = 0; at < values.length; at++) {
    const member = members[at];
    slots[member instanceof Wanted ? member.index : slots.length] = values[at];
  }
  return (slots.includes(undefined) ? slots.filter((slot) => slot !== undefined) : slots) as Properties[];
}

interface Frame {
  readonly row: Row;
  readonly relations: readonly Named[];
  /** The rows that it leads to and that are still to be visited, last first. */
  readonly next: Row[];
}

/** Builds the entities that a call returns: one object for each row, and a key-only object where a cycle would close. */
export class ResultGraph {
  private readonly built = new RowMap<Properties>();
  private readonly open = new RowMap<true>();
  private readonly foreseen = new Map<WantedList, (Properties | undefined)[]>();

  constructor(
    private readonly membership: Membership,
    private readonly maker: Maker,
  ) {}

  /** Does what the writes that are under way cannot change. */
  foresee({ mentions, lists }: Plan): void {
    const { membership, built } = this;
    const steady = new Map<Entity, boolean>();
    mentions.forEach((mention) => {
      const row = mention.row!;
      if (membership.namesRelations(row)) membership.foresee(row);
      else if (row.stored && !row.changes && !built.has(row) && getOrAdd(steady, row.entity, isSteady)) {
        built.set(row, this.maker.instantiate(row));
      }
    });
    lists.forEach((list) => {
      if (list.takenOut && list.policy.owned) this.foreseen.set(list, this.takenOutOf(list));
    });
  }

  /** Depth first with a stack of its own, since rows can form a chain of any length. */
  entityOf(root: Row): Properties {
    const stack: Frame[] = [];
    for (let row: Row | undefined = root; row || stack.length; row = stack.at(-1)?.next.pop()) {
      if (!row) this.close(stack.pop()!);
      else if (!this.built.has(row) && !this.open.has(row)) {
        const relations = this.membership.relationsOf(row);
        if (!relations.length) this.built.set(row, this.maker.instantiate(row));
        else stack.push(this.enter(row, relations));
      }
    }
    return this.built.get(root)!;
  }

  valueOf(relation: Relation, members: readonly Member[]): Properties[] {
    return members.map((member) => {
      const instance = this.objectFor(member.row);
      const value = memberValue(relation, member, instance, this.objectFor);
      if (value !== instance && !this.open.has(member.row)) this.maker.onCopy?.(member.row, value);
      return value;
    });
  }

  private readonly objectFor = (row: Row): Properties => {
    if (!this.open.has(row)) return this.built.get(row) ?? this.entityOf(row);
    const { primary } = row.table;
    return keyOnly(
      row.entity,
      primary,
      primary.map((column) => valueAt(row, column, 'final')),
    );
  };

  private takenOutOf({ takenOut, policy }: WantedList): (Properties | undefined)[] {
    // One row stands for each record in turn, and is in no map.
    const row = new Row(-1, policy.entity, undefined);
    return takenOut!.map((item) => {
      if (item instanceof Wanted) return this.objectFor(item.row!);
      row.stored = item;
      return item && this.maker.instantiate(row);
    });
  }

  private enter(row: Row, relations: readonly Named[]): Frame {
    const next: Row[] = [];
    for (const { members, relation } of relations) {
      const hasPivot = relation.edge.kind === 'junction' && relation.edge.hasPivot;
      for (const member of members) {
        if (!this.built.has(member.row)) next.push(member.row);
        if (hasPivot) next.push(member.link!);
      }
    }
    this.open.set(row, true);
    return { row, relations, next: next.reverse() };
  }

  private close({ row, relations }: Frame): void {
    const instance = this.maker.instantiate(row);
    for (const { relation, members, list } of relations) {
      let values = this.valueOf(relation, members);
      if (list.takenOut) values = filledIn(this.foreseen.get(list) ?? this.takenOutOf(list), members, values);
      setRelation(instance, relation, relation.many ? values : (values[0] ?? null));
    }
    this.open.set(row, undefined);
    this.built.set(row, instance);
  }
}
