import { isDeepStrictEqual } from 'node:util';
import type { QueryRunner } from 'typeorm';
import type { Row } from '../graph/row';
import { faultOf } from '../input/value-faults';
import { parseCell } from '../model/cells';
import type { Column } from '../model/column';
import type { ParentEdge, Relation } from '../model/relation';
import type { Plan } from '../plan/plan';
import { fillColumns, instanceOf, keyOnly, type Moment, setRelation, valueAt } from '../result/instances';
import { Membership } from '../result/membership';
import { getPath, isRecord, type Properties } from '../util/objects';

type HeldRelation = Relation & { edge: ParentEdge };

const heldRelations = ({ entity }: Row): HeldRelation[] =>
  entity.relations.filter(
    (relation): relation is HeldRelation =>
      relation.edge.kind === 'parent' && relation.metadata !== undefined && entity.has(relation),
  );

/** As under `save()`, a key with no property of its own shows as an object with only that key. */
function keyObject(row: Row, { edge }: HeldRelation, moment: Moment): Properties | null | undefined {
  const [{ columns, references, target }] = edge.keys;
  const values = columns.map((column) => valueAt(row, column, moment));
  if (values.includes(undefined)) return undefined;
  return values.includes(null) ? null : keyOnly(target, references, values);
}

export function storedInstance(row: Row, runner: QueryRunner): Properties {
  const instance = instanceOf(row, 'stored', runner);
  for (const relation of heldRelations(row)) setRelation(instance, relation, keyObject(row, relation, 'stored'));
  return instance;
}

interface Draft {
  readonly instance: Properties;
  /** What each to-one was set to, to tell whether a hook has replaced it. */
  readonly targets: Map<Relation, unknown>;
}

/** The instances that hooks are given, and the way back from what hooks do to them. */
export class Drafts {
  private readonly drafts = new Map<Row, Draft>();
  private readonly rows = new Map<unknown, Row>();
  private readonly membership: Membership;

  constructor(
    private readonly plan: Plan,
    private readonly runner: QueryRunner,
  ) {
    this.membership = new Membership(plan);
  }

  of(root: Row): Properties {
    const unwired: Row[] = [];
    const instanceFor = (row: Row): Properties => {
      const known = this.drafts.get(row);
      if (known) return known.instance;
      const instance = Object.assign(
        instanceOf(row, 'draft', this.runner),
        row.origin?.row === row && row.origin.extras,
      );
      this.drafts.set(row, { instance, targets: new Map() });
      this.rows.set(instance, row);
      unwired.push(row);
      return instance;
    };
    const instance = instanceFor(root);
    for (const row of unwired) this.wire(row, instanceFor);
    return instance;
  }

  /** Stores what hooks have changed: columns, and to-one relations whose key the row holds. */
  readBack(): void {
    const edits: (() => void)[] = [];
    for (const [row, { instance, targets }] of this.drafts) {
      if (row.fate === 'remove' || (!row.stored && row.fate !== 'insert')) continue;
      for (const column of row.entity.columns) {
        const value = column.virtual ? undefined : getPath(instance, column.path);
        if (value !== undefined && !isDeepStrictEqual(value, valueAt(row, column, 'draft'))) {
          edits.push(() => this.set(row, column, column, value));
        }
      }
      for (const relation of heldRelations(row)) {
        const value = getPath(instance, relation.path);
        if (value !== undefined && value !== targets.get(relation)) edits.push(() => this.point(row, relation, value));
      }
    }
    // Only now, because one row's edit changes what the keys that point at it are compared with.
    for (const edit of edits) edit();
  }

  /** Gives the instances what the database now holds. */
  refresh(): void {
    for (const [row, { instance }] of this.drafts) if (row.written) fillColumns(instance, row, 'draft');
  }

  private wire(row: Row, instanceFor: (row: Row) => Properties): void {
    const { instance, targets } = this.drafts.get(row)!;
    const set = (relation: Relation, value: unknown): void => {
      setRelation(instance, relation, value);
      targets.set(row.entity.relation(relation.name) ?? relation, value);
    };
    for (const { relation, members } of this.membership.relationsOf(row)) {
      const values = members.map((member) => instanceFor(member.row));
      set(relation, relation.many ? values : (values[0] ?? null));
    }
    for (const relation of heldRelations(row)) {
      if (targets.has(relation)) continue;
      const [key] = relation.edge.keys;
      const parent = row.removed ? undefined : this.plan.placed(key.slot).get(row);
      const value = parent
        ? instanceFor(parent)
        : key.columns.some(({ virtual }) => virtual)
          ? keyObject(row, relation, 'draft')
          : undefined;
      if (value === undefined) continue;
      set(relation, value);
      // Hidden, so that a subscriber can still turn the entity into JSON.
      if (parent) {
        Object.defineProperty(getPath(instance, relation.path.slice(0, -1)), relation.path.at(-1)!, {
          enumerable: false,
        });
      }
    }
  }

  private point(row: Row, { edge }: HeldRelation, value: unknown): void {
    const [{ columns, references }] = edge.keys;
    const target = this.rows.get(value);
    columns.forEach((column, at) => {
      if (target) this.include(row).set(column, { row: target, column: references[at] });
      else if (value !== null || column.nullable || columns.length === 1) {
        this.set(row, column, references[at], isRecord(value) ? getPath(value, references[at].path) : value);
      }
    });
  }

  private set(row: Row, column: Column, readAs: Column, value: unknown): void {
    const isFixed = row.stored
      ? column.primary || !column.updatable
      : !column.insertable || column === row.table.increment;
    if (isFixed || value === undefined || column.role === 'discriminator') return;
    const wanted = this.include(row).origin!;
    try {
      row.set(column, parseCell(readAs, value));
    } catch (thrown) {
      this.plan.report(wanted, faultOf(thrown, wanted, column.property, value, column.secret), column.property);
    }
  }

  private include(row: Row): Row {
    const wanted = row.origin ?? row.listedBy ?? this.plan.mentions[0];
    this.plan.include(row, wanted);
    return row;
  }
}
