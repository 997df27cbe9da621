import type { QueryRunner } from 'typeorm';
import type { Column, Entity, ForeignKey, Relation } from '../../metadata/types';
import { pointsAt } from '../../relations/keys';
import { getOrAdd, groupBy, NONE } from '../../util/collections';
import { getPath, isRecord, onFirstRead, type Properties, snapshotOf } from '../../util/objects';
import { broadcasterOf } from '../../util/typeorm-internals';
import { EditTracker } from '../entities/edit-tracker';
import {
  embeddedIn,
  fillColumns,
  instanceAt,
  keyOnly,
  setColumn,
  setProperty,
  setRelation,
  storedInstance,
  storedValue,
  valuesAt,
} from '../entities/instances';
import { isSameValue, readGetter, sentValue } from '../entities/sent-values';
import { Edits } from '../plan/revise';
import { Membership } from '../result/membership';
import type { ChangeSet, Match, Row, RowStates } from '../types';

interface ToOne {
  readonly relation: Relation;
  readonly key: ForeignKey;
}

const toOnes = new WeakMap<Entity, ToOne[]>();

/** TypeORM's to-one relations whose key the entity holds. */
function toOnesOf({ entity }: Row): ToOne[] {
  return getOrAdd(toOnes, entity, () =>
    entity.relations.flatMap((relation) =>
      relation.heldKey && relation.metadata && entity.has(relation) ? [{ relation, key: relation.heldKey }] : [],
    ),
  );
}

/** As under `save()`, a key with no property of its own shows as an object with only that key. */
function keyObject({ columns, references, target }: ForeignKey, valueOf: (column: Column) => unknown): unknown {
  const values = columns.map(valueOf);
  if (values.includes(undefined)) return undefined;
  return values.includes(null) ? null : keyOnly(target, references, (_, at) => values[at]);
}

interface HookEntity {
  readonly instance: Properties;
  readonly tracker: EditTracker;
  /** What each to-one was set to, to tell whether a hook has replaced it. */
  readonly targets: Map<string, unknown>;
}

/** The instances that hooks are given, built from the change sets, and the way back from what hooks do to them. */
export class HookEntities {
  private readonly entities = new Map<Row, HookEntity>();
  private readonly rows = new Map<unknown, Row>();
  /** For each stored row that after-load hooks have seen: the instance for its `entity`, and for its `databaseEntity`. */
  private readonly loaded = new Map<Row, Properties[]>();
  private readonly databaseEntities = new Map<Row, Properties>();
  /** Rows whose hooks ran for extras alone, and have read none of them. */
  private readonly unread = new Set<Row>();
  private membership: Membership;

  constructor(
    private states: RowStates,
    private readonly runner: QueryRunner,
  ) {
    this.membership = new Membership(states);
  }

  /** Listeners often compare with what they noted after loading, so a stored row is loaded first and edited then. */
  async load(rows: readonly Row[]): Promise<void> {
    const unloaded = rows.filter((row) => row.stored && !this.entities.has(row) && !this.loaded.has(row));
    for (const [{ metadata }, own] of groupBy(unloaded, (row) => row.entity)) {
      const pairs = own.map((row) => [storedInstance(row, this.runner), storedInstance(row, this.runner)]);
      own.forEach((row, at) => this.loaded.set(row, pairs[at]));
      await broadcasterOf(this.runner).broadcast('Load', metadata, pairs.flat());
    }
  }

  databaseEntity(row: Row): Properties {
    return getOrAdd(this.databaseEntities, row, () => {
      const instance = this.loaded.get(row)?.[1] ?? storedInstance(row, this.runner);
      const stored = (column: Column): unknown => storedValue(row, column);
      for (const { relation, key } of toOnesOf(row)) setRelation(instance, relation, keyObject(key, stored));
      return instance;
    });
  }

  /** A row's instance, with those of all the rows that its relations lead to. */
  of(root: Row): Properties {
    const unwired: [Row, HookEntity][] = [];
    const instanceFor = (row: Row): Properties => {
      const known = this.entities.get(row);
      if (known) return known.instance;
      const instance = this.build(row);
      const entity = { instance, tracker: new EditTracker(instance, row.entity.columns), targets: new Map() };
      this.entities.set(row, entity);
      this.rows.set(instance, row);
      unwired.push([row, entity]);
      return instance;
    };
    const instance = instanceFor(root);
    for (const [row, entity] of unwired) this.wire(row, entity, instanceFor);
    return instance;
  }

  /**
   * For a stored row that would not be updated: whether it was sent an extra that the loaded entity lacks. That may be only
   * what `@AfterLoad` makes of relations, so the hooks' edits count only if a hook reads the extra.
   */
  watchNewExtras({ row, extras }: ChangeSet): boolean {
    const loaded = this.databaseEntity(row);
    const fresh = [...(extras ?? [])].filter(
      ([name, value]) => !isSameValue(readGetter(loaded, name.split('.')), value),
    );
    if (fresh.length) this.unread.add(row);
    for (const path of fresh.map(([name]) => name.split('.'))) {
      const holder = embeddedIn(this.of(row), row.entity, path.slice(0, -1));
      if (!onFirstRead(holder, path[path.length - 1], () => this.unread.delete(row))) this.unread.delete(row);
    }
    return fresh.length > 0;
  }

  /** What hooks have changed: columns, and to-one relations whose key the row holds. */
  edits(): Edits {
    const { plan } = this.states;
    const edits = new Edits();
    for (const [row, { instance, tracker, targets }] of this.entities) {
      const { action } = plan.of(row);
      if (action === 'remove' || (!row.stored && action !== 'insert') || (action === 'none' && this.unread.has(row))) {
        continue;
      }
      // A hook can also edit a related row that the payload does not write.
      const match = plan.changeSetOf(row)?.origin ?? plan.relations.listedBy(row) ?? plan.changeSets[0].origin;
      // A hook that runs for an extra alone stands in for the payload, and so is held to `updateOnly` and `updateExcept`.
      const barred =
        action === 'none' ? plan.changeSetOf(row)?.mentions.find(({ extras }) => extras)?.policy.insertOnly : undefined;
      for (const [column, value] of tracker.edits()) if (!barred?.has(column)) edits.add(match, row, column, value);
      for (const { relation, key } of toOnesOf(row)) {
        const value = getPath(instance, relation.path);
        if (value !== undefined && value !== targets.get(relation.name)) this.point(edits, match, row, key, value);
      }
    }
    return edits;
  }

  /** Gives the instances what the database now holds. */
  refresh(states: RowStates): void {
    this.states = states;
    this.membership = new Membership(states);
    for (const [row, { instance }] of this.entities) {
      if (states.written(row)) fillColumns(instance, row.entity, valuesAt(states, row, 'draft'));
    }
  }

  private build(row: Row): Properties {
    const { states } = this;
    const changeSet = states.plan.changeSetOf(row);
    const loaded = this.loaded.get(row)?.[0];
    const isWritten = states.written(row) !== undefined;
    const instance = loaded ?? instanceAt(states, row, 'draft', this.runner);
    for (const { path } of changeSet?.mentions.flatMap(({ node }) => node.embedded) ?? NONE) {
      embeddedIn(instance, row.entity, path);
    }
    for (const column of row.entity.columns) {
      const value = changeSet?.values[column.index];
      if (column.virtual || (value === undefined && !(loaded && isWritten))) continue;
      const source = isWritten ? undefined : changeSet?.sourceOf(column);
      if (source && source.cells[column.index] === value) setColumn(instance, column, sentValue(source, column));
      else if (loaded && (value !== undefined || column.role)) {
        setColumn(instance, column, valuesAt(states, row, 'draft')(column));
      }
    }
    for (const [name, value] of changeSet?.extras ?? NONE) {
      setProperty(instance, row.entity, name.split('.'), snapshotOf(value));
    }
    return instance;
  }

  private wire(row: Row, { instance, targets }: HookEntity, instanceFor: (row: Row) => Properties): void {
    const set = (relation: Relation, value: unknown): void => {
      setRelation(instance, relation, value);
      targets.set(relation.name, value);
    };
    for (const { relation, members } of this.membership.relationsOf(row)) {
      const values = members.map((member) => instanceFor(member.row));
      set(relation, relation.many ? values : (values[0] ?? null));
    }
    for (const { relation, key } of toOnesOf(row)) {
      if (targets.has(relation.name)) continue;
      const parent = this.parentOf(row, key);
      if (parent) {
        set(relation, instanceFor(parent));
        // Hidden, so that a subscriber can still turn the entity into JSON.
        const { path } = relation;
        Object.defineProperty(getPath(instance, path.slice(0, -1)), path[path.length - 1], { enumerable: false });
      } else if (key.columns.some(({ virtual }) => virtual)) {
        const value = keyObject(key, valuesAt(this.states, row, 'draft'));
        if (value !== undefined) set(relation, value);
      }
    }
  }

  /** The row that the call points a key at, or for a row that is removed, the one that it was found under. */
  private parentOf(row: Row, key: ForeignKey): Row | null | undefined {
    const { plan } = this.states;
    const changeSet = plan.changeSetOf(row);
    if (!changeSet?.removed) return plan.relations.placed(key.id).get(row);
    const around = [changeSet.origin, ...changeSet.others].flatMap(({ list, row: own }) => [
      list.owner?.row,
      own,
      ...(list.members.middles ?? NONE),
    ]);
    return around.find(
      (other) => other && other !== row && other.table === key.target.table && pointsAt(row, key, other),
    );
  }

  private point(edits: Edits, match: Match, row: Row, { columns, references }: ForeignKey, value: unknown): void {
    const target = this.rows.get(value);
    columns.forEach((column, at) => {
      const reference = references[at];
      if (target) edits.edits.push({ row, column, value: { row: target, column: reference }, match });
      else if (value !== null || column.nullable || columns.length === 1) {
        edits.add(match, row, column, isRecord(value) ? getPath(value, reference.path) : value, reference);
      }
    });
  }
}
