import type { QueryRunner } from 'typeorm';
import { keyTo } from '../../metadata/extra-relations';
import type { Relation } from '../../metadata/relation';
import type { Member } from '../../relations/members';
import { getPath, type Properties } from '../../util/objects';
import { copyOfInstance, instanceAt, keyOnly, setRelation, valuesAt } from '../entities/instances';
import { hasRow, type MatchedList } from '../load/matches';
import { type Row, RowMap } from '../load/row';
import type { RowStates } from '../write/row-states';
import { Membership, type NamedRelation } from './membership';

/** What stands in a relation for a row. One that carries something of the link is a copy, since the link is one parent's. */
export function memberValue(relation: Relation, member: Member, instanceOf: (row: Row) => Properties): Properties {
  const { row, link } = member;
  const instance = instanceOf(row);
  if (relation.pivot && link) return Object.assign(copyOfInstance(instance), { pivot: instanceOf(link) });
  const type = relation.heldKey?.type && keyTo(relation.keysToMember, row.entity)?.type?.value;
  if (type === undefined) return instance;
  if (!row.entity.shape.properties.has('type')) return Object.assign(copyOfInstance(instance), { type });
  // The entity has a `type` of its own, which must not be overwritten, so only its JSON is the morph's value.
  const id = getPath(instance, row.table.primary[0].path);
  return Object.defineProperty(copyOfInstance(instance), 'toJSON', { value: () => ({ type, id }) });
}

/** Where a graph's objects come from. */
export interface EntityFactory {
  instantiate(row: Row): Properties;
  onCopy?(row: Row, copy: Properties): void;
}

/** Entities as they are once the call is done. */
export const finalEntities = (states: RowStates, runner: QueryRunner | undefined): EntityFactory => ({
  instantiate: (row) => instanceAt(states, row, 'final', runner),
});

interface Frame {
  readonly row: Row;
  readonly relations: readonly NamedRelation[];
  /** The rows that it leads to and that are still to be visited, last first. */
  readonly next: Row[];
}

/** Builds the entities that a call returns: one object for each row, and a key-only object where a cycle would close. */
export class ResultGraph {
  readonly membership: Membership;
  private readonly built = new RowMap<Properties>();
  private readonly open = new RowMap<true>();

  constructor(
    private readonly states: RowStates,
    private readonly factory: EntityFactory,
  ) {
    this.membership = new Membership(states);
  }

  /** The entity of each root, in input order and in the payload's form, without those that were ignored or skipped. */
  roots(list: MatchedList): Properties[] | Properties | null {
    const { plan } = this.states;
    const kept = new Set<Row>(plan.relations.listedIn(list).map(({ row }) => row));
    const matches = list.items.filter(hasRow).filter(({ row }) => kept.has(row) && (row.stored || plan.isLive(row)));
    const entities = matches.map(({ row }) => this.entityOf(row));
    return list.form === 'list' ? entities : (entities[0] ?? null);
  }

  /** The value of a relation's property. */
  valueOf(relation: Relation, members: readonly Member[]): Properties[] | Properties | null {
    const values = members.map((member) => {
      const value = memberValue(relation, member, this.entityOf);
      if (!this.open.has(member.row) && value !== this.built.get(member.row)) this.factory.onCopy?.(member.row, value);
      return value;
    });
    return relation.many ? values : (values[0] ?? null);
  }

  private readonly entityOf = (row: Row): Properties => {
    if (!this.built.has(row) && !this.open.has(row)) this.build(row);
    return this.built.get(row) ?? keyOnly(row.entity, row.table.primary, valuesAt(this.states, row, 'final'));
  };

  /** Depth first with a stack of its own, since rows can form a chain of any length. */
  private build(root: Row): void {
    const stack: Frame[] = [];
    this.enter(root, stack);
    for (let frame = stack.at(-1); frame; frame = stack.at(-1)) {
      const row = frame.next.pop();
      if (!row) this.leave(frame, stack);
      else if (!this.built.has(row) && !this.open.has(row)) this.enter(row, stack);
    }
  }

  private enter(row: Row, stack: Frame[]): void {
    const relations = this.membership.relationsOf(row);
    if (!relations.length) return this.built.set(row, this.factory.instantiate(row));
    const next: Row[] = [];
    for (const { members, relation } of relations) {
      for (const member of members) {
        next.push(member.row);
        if (relation.pivot && member.link) next.push(member.link);
      }
    }
    this.open.set(row, true);
    stack.push({ row, relations, next: next.reverse() });
  }

  private leave({ row, relations }: Frame, stack: Frame[]): void {
    const instance = this.factory.instantiate(row);
    for (const { relation, members } of relations) setRelation(instance, relation, this.valueOf(relation, members));
    this.open.set(row, undefined);
    this.built.set(row, instance);
    stack.pop();
  }
}
