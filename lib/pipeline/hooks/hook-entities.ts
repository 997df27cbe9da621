import type { QueryRunner } from 'typeorm';
import type { Row } from '../load/row';
import type { Wanted } from '../load/matches';
import type { Entity } from '../../metadata/entity';
import type { ParentEdge, Relation } from '../../metadata/relation';
import { amend } from '../plan/revise';
import type { Plan } from '../plan/plan';
import { fillColumns, instanceOf, keyOnly, type Moment, setColumn, setRelation, valueAt } from '../result/instances';
import { Membership } from '../result/membership';
import { sentValue } from '../result/sent-values';
import { Shown } from '../result/edit-tracker';
import { getOrAdd, groupBy } from '../../util/collections';
import { getPath, isRecord, type Properties } from '../../util/objects';
import { broadcasterOf } from '../../util/typeorm-internals';

type HeldRelation = Relation & { edge: ParentEdge };

const held = new WeakMap<Entity, HeldRelation[]>();

/** TypeORM's to-one relations whose key the entity holds. */
function heldRelations({ entity }: Row): HeldRelation[] {
  const isHeld = (relation: Relation): relation is HeldRelation =>
    relation.edge.kind === 'parent' && relation.metadata !== undefined;
  return getOrAdd(held, entity, () => entity.relations.filter(isHeld).filter((relation) => entity.has(relation)));
}

/** As under `save()`, a key with no property of its own shows as an object with only that key. */
function keyObject(row: Row, { edge }: HeldRelation, moment: Moment): Properties | null | undefined {
  const [{ columns, references, target }] = edge.keys;
  const values = columns.map((column) => valueAt(row, column, moment));
  if (values.includes(undefined)) return undefined;
  return values.includes(null) ? null : keyOnly(target, references, values);
}

interface Draft {
  readonly instance: Properties;
  readonly shown: Shown;
  /** What each to-one was set to, to tell whether a hook has replaced it. */
  readonly targets: Map<Relation, unknown>;
}

/** The instances that hooks are given, and the way back from what hooks do to them. */
export class Drafts {
  private readonly drafts = new Map<Row, Draft>();
  private readonly rows = new Map<unknown, Row>();
  /** For each stored row that after-load hooks have seen: the instance for its draft, and its `databaseEntity`. */
  private readonly loaded = new Map<Row, Properties[]>();
  private readonly databaseEntities = new Map<Row, Properties>();
  private readonly membership: Membership;

  constructor(
    private readonly plan: Plan,
    private readonly runner: QueryRunner,
  ) {
    this.membership = new Membership(plan);
  }

  /** Listeners often compare with what they noted after loading, so a stored row is loaded first and edited then. */
  async load(rows: readonly Row[]): Promise<void> {
    const unloaded = rows.filter((row) => row.stored && !this.drafts.has(row) && !this.loaded.has(row));
    for (const [{ metadata }, own] of groupBy(unloaded, (row) => row.entity)) {
      for (const row of own) {
        this.loaded.set(row, [instanceOf(row, 'stored', this.runner), instanceOf(row, 'stored', this.runner)]);
      }
      await broadcasterOf(this.runner).broadcast(
        'Load',
        metadata,
        own.flatMap((row) => this.loaded.get(row)!),
      );
    }
  }

  databaseEntity(row: Row): Properties {
    return getOrAdd(this.databaseEntities, row, () => {
      const instance = this.loaded.get(row)?.[1] ?? instanceOf(row, 'stored', this.runner);
      for (const relation of heldRelations(row)) setRelation(instance, relation, keyObject(row, relation, 'stored'));
      return instance;
    });
  }

  of(root: Row): Properties {
    const unwired: Row[] = [];
    const instanceFor = (row: Row): Properties => {
      if (!this.drafts.has(row)) {
        const instance = this.build(row);
        this.drafts.set(row, { instance, shown: new Shown(instance, row.entity.columns), targets: new Map() });
        this.rows.set(instance, row);
        unwired.push(row);
      }
      return this.drafts.get(row)!.instance;
    };
    const instance = instanceFor(root);
    for (const row of unwired) this.wire(row, instanceFor);
    return instance;
  }

  /** Stores what hooks have changed: columns, and to-one relations whose key the row holds. */
  readBack(): void {
    for (const [row, { instance, shown, targets }] of this.drafts) {
      if (row.fate === 'remove' || (!row.stored && row.fate !== 'insert')) continue;
      for (const [column, value] of shown.edits()) amend(this.plan, this.mentionOf(row), row, column, value);
      for (const relation of heldRelations(row)) {
        const value = getPath(instance, relation.path);
        if (value !== undefined && value !== targets.get(relation)) this.point(row, relation, value);
      }
    }
  }

  /** Gives the instances what the database now holds. */
  refresh(): void {
    for (const [row, { instance }] of this.drafts) if (row.written) fillColumns(instance, row, 'draft');
  }

  private build(row: Row): Properties {
    const loaded = this.loaded.get(row)?.[0];
    const instance = loaded ?? instanceOf(row, 'draft', this.runner);
    const wanted = row.origin?.row === row ? row.origin : undefined;
    for (const column of row.entity.columns) {
      const value = row.values?.[column.index];
      if (column.virtual || (value === undefined && !(loaded && row.written))) continue;
      if (wanted && !row.written && wanted.cells[column.index] === value) {
        setColumn(instance, column, sentValue(wanted, column));
      } else if (loaded && (value !== undefined || column.role)) {
        setColumn(instance, column, valueAt(row, column, 'draft'));
      }
    }
    return Object.assign(instance, wanted?.extras);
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
      const parent = row.removed ? undefined : this.plan.placed(key.id).get(row);
      if (parent) {
        set(relation, instanceFor(parent));
        // Hidden, so that a subscriber can still turn the entity into JSON.
        Object.defineProperty(getPath(instance, relation.path.slice(0, -1)), relation.path.at(-1)!, {
          enumerable: false,
        });
      } else if (key.columns.some(({ virtual }) => virtual)) {
        const value = keyObject(row, relation, 'draft');
        if (value !== undefined) set(relation, value);
      }
    }
  }

  private point(row: Row, { edge }: HeldRelation, value: unknown): void {
    const [{ columns, references }] = edge.keys;
    const wanted = this.mentionOf(row);
    const target = this.rows.get(value);
    this.plan.include(row, wanted);
    columns.forEach((column, at) => {
      if (target) row.set(column, { row: target, column: references[at] });
      else if (value !== null || column.nullable || columns.length === 1) {
        amend(
          this.plan,
          wanted,
          row,
          column,
          isRecord(value) ? getPath(value, references[at].path) : value,
          references[at],
        );
      }
    });
  }

  /** A hook can also edit a related row that the payload does not write. */
  private mentionOf(row: Row): Wanted {
    return row.origin ?? row.listedBy ?? this.plan.rows[0].origin!;
  }
}
