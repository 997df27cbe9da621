import type { QueryRunner } from 'typeorm';
import { valueOf } from '../../metadata/transformed';
import type { Cell, Column, Relation } from '../../metadata/types';
import { heldCell } from '../../relations/keys';
import type { Member } from '../../relations/members';
import { getOrAdd, NONE } from '../../util/collections';
import { type Properties, snapshotOf } from '../../util/objects';
import { instanceAt, setColumn, setProperty, setRelation } from '../entities/instances';
import { memberValue } from '../result/graph';
import type { Membership } from '../result/membership';
import type { Row, RowStates } from '../types';

/** The entities that `compute` is given: each row as it will be, with its included and named relations. */
export class ComputeEntities {
  /** Each row's instance, and then the copies of it that carry a pivot or a morph's type. */
  private readonly views = new Map<Row, Properties[]>();

  constructor(
    private readonly states: RowStates,
    membership: Membership,
    private readonly runner: QueryRunner,
    rows: readonly Row[],
  ) {
    rows.forEach(this.of);
    const values: [Row, Relation, unknown][] = [];
    for (const row of this.views.keys()) {
      for (const { relation, members } of membership.relationsOf(row)) {
        const related = members.map((member) => this.memberOf(relation, member));
        values.push([row, relation, relation.many ? related : (related[0] ?? null)]);
      }
    }
    for (const [row, relation, value] of values) {
      for (const view of this.viewsOf(row)) setRelation(view, relation, value);
    }
  }

  readonly of = (row: Row): Properties => this.viewsOf(row)[0];

  /** Gives a row's entities a value in the form in which it will be read back, such as a decimal at its scale. */
  set(row: Row, column: Column, cell: Cell): void {
    for (const view of this.viewsOf(row)) setColumn(view, column, valueOf(column, cell));
  }

  private memberOf(relation: Relation, member: Member): Properties {
    const value = memberValue(relation, member, this.of);
    if (value !== this.of(member.row)) this.viewsOf(member.row).push(value);
    return value;
  }

  private viewsOf(row: Row): Properties[] {
    return getOrAdd(this.views, row, () => {
      const instance = instanceAt(this.states, row, 'copy', this.runner);
      for (const column of row.entity.columns.filter(({ secret, virtual }) => secret && !virtual)) {
        const cell = heldCell(this.states, row, column);
        if (cell !== undefined) setColumn(instance, column, valueOf(column, cell));
      }
      for (const [name, value] of this.states.plan.changeSetOf(row)?.extras ?? NONE) {
        setProperty(instance, row.entity, name.split('.'), snapshotOf(value));
      }
      return [instance];
    });
  }
}
