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
import { RowMap } from '../load/row';
import { Edits } from '../plan/revise';
import { Membership } from '../result/membership';
import type { ChangeSet, Match, Row, RowStates } from '../types';

interface ToOne {
  readonly relation: Relation;
  readonly key: ForeignKey;
}

const toOnesByEntity = new WeakMap<Entity, ToOne[]>();

/** TypeORM's to-one relations whose key the entity holds. */
function toOnesOf({ entity }: Row): ToOne[] {
  return getOrAdd(toOnesByEntity, entity, () =>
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
  readonly row: Row;
  readonly instance: Properties;
  readonly tracker: EditTracker;
  /** What each of `toOnesOf(row)` was set to, to tell whether a hook has replaced it. */
  readonly targets: unknown[];
}

/** The instances that hooks are given, built from the change sets, and the way back from what hooks do to them. */
export class HookEntities {
  private readonly entities: HookEntity[] = [];
  private readonly instances = new RowMap<Properties>();
  /** For each stored row that after-load hooks have seen: the instance for its `entity`, and for its `databaseEntity`. */
  private readonly loaded = new RowMap<Properties[]>();
  private readonly databaseEntities = new RowMap<Properties>();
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
    const unloaded = rows.filter((row) => row.stored && !this.instances.has(row) && !this.loaded.has(row));
    for (const [{ metadata }, own] of groupBy(unloaded, (row) => row.entity)) {
      const pairs = own.map((row) => [storedInstance(row, this.runner), storedInstance(row, this.runner)]);
      own.forEach((row, at) => this.loaded.set(row, pairs[at]));
      await broadcasterOf(this.runner).broadcast('Load', metadata, pairs.flat());
    }
  }

  databaseEntity(row: Row): Properties {
    return getOrAdd<Row, Properties>(this.databaseEntities, row, () => {
      const instance = this.loaded.get(row)?.[1] ?? storedInstance(row, this.runner);
      const stored = (column: Column): unknown => storedValue(row, column);
      for (const { relation, key } of toOnesOf(row)) setRelation(instance, relation, keyObject(key, stored));
      return instance;
    });
  }

  /** A row's instance, with those of all the rows that its relations lead to. */
  of(row: Row): Properties {
    const { entities } = this;
    const firstNew = entities.length;
    const instance = this.instanceFor(row);
    // Setting an instance's relations adds their rows to the list.
    for (let at = firstNew; at < entities.length; at++) this.setRelations(entities[at]);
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
    let rows: Map<unknown, Row> | undefined;
    for (const { row, instance, tracker, targets } of this.entities) {
      const { action } = plan.of(row);
      if (action === 'remove' || (!row.stored && action !== 'insert') || (action === 'none' && this.unread.has(row))) {
        continue;
      }
      // A hook can also edit a related row that the payload does not write.
      const match = plan.changeSetOf(row)?.origin ?? plan.relations.listedBy(row) ?? plan.changeSets[0].origin;
      // A hook that runs for an extra alone stands in for the payload, and so is held to `updateOnly` and `updateExcept`.
      const sender = action === 'none' ? plan.changeSetOf(row)?.mentions.find(({ extras }) => extras) : undefined;
      for (const [column, value] of tracker.edits()) {
        if (!sender?.isInsertOnly(column)) edits.add(match, row, column, value);
      }
      toOnesOf(row).forEach(({ relation, key }, at) => {
        const value = getPath(instance, relation.path);
        if (value === undefined || value === targets[at]) return;
        rows ??= new Map(this.entities.map((entity) => [entity.instance, entity.row]));
        addKeyEdits(edits, { match, row, key }, value, rows.get(value));
      });
    }
    return edits;
  }

  /** Gives the instances what the database now holds. */
  refresh(states: RowStates): void {
    this.states = states;
    this.membership = new Membership(states);
    for (const { row, instance } of this.entities) {
      if (states.written(row)) fillColumns(instance, row.entity, valuesAt(states, row, 'draft'));
    }
  }

  private instanceFor(row: Row): Properties {
    const known = this.instances.get(row);
    if (known) return known;
    const instance = this.build(row);
    this.instances.set(row, instance);
    this.entities.push({ row, instance, tracker: new EditTracker(instance, row.entity.columns), targets: [] });
    return instance;
  }

  private build(row: Row): Properties {
    const { states } = this;
    const { entity } = row;
    const changeSet = states.plan.changeSetOf(row);
    const loaded = this.loaded.get(row)?.[0];
    const isWritten = states.written(row) !== undefined;
    const instance = loaded ?? instanceAt(states, row, 'draft', this.runner);
    changeSet?.mentions.forEach(({ node }) => node.embedded.forEach(({ path }) => embeddedIn(instance, entity, path)));
    for (const column of entity.columns) {
      const value = changeSet?.values[column.index];
      if (column.virtual || (value === undefined && !(loaded && isWritten))) continue;
      const source = isWritten ? undefined : changeSet?.sourceOf(column);
      if (source && source.cells[column.index] === value) setColumn(instance, column, sentValue(source, column));
      else if (loaded && (value !== undefined || column.role)) {
        setColumn(instance, column, valuesAt(states, row, 'draft')(column));
      }
    }
    changeSet?.extras?.forEach((value, name) => setProperty(instance, entity, name.split('.'), snapshotOf(value)));
    return instance;
  }

  private setRelations({ row, instance, targets }: HookEntity): void {
    const toOnes = toOnesOf(row);
    for (const { relation, members } of this.membership.relationsOf(row)) {
      const values = members.map((member) => this.instanceFor(member.row));
      const value = relation.many ? values : (values[0] ?? null);
      setRelation(instance, relation, value);
      const at = toOnes.findIndex((toOne) => toOne.relation.name === relation.name);
      if (at >= 0) targets[at] = value;
    }
    toOnes.forEach(({ relation, key }, at) => {
      if (targets[at] !== undefined) return;
      const parent = this.parentOf(row, key);
      if (parent) {
        targets[at] = this.instanceFor(parent);
        setRelation(instance, relation, targets[at]);
        // Hidden, so that a subscriber can still turn the entity into JSON.
        const { path } = relation;
        Object.defineProperty(getPath(instance, path.slice(0, -1)), path[path.length - 1], { enumerable: false });
      } else if (key.columns.some(({ virtual }) => virtual)) {
        targets[at] = keyObject(key, valuesAt(this.states, row, 'draft'));
        if (targets[at] !== undefined) setRelation(instance, relation, targets[at]);
      }
    });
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
}

/** Turns a to-one that a hook has set into edits of its key. `target` is the value's row, if it is one of the call's instances. */
function addKeyEdits(
  edits: Edits,
  holder: { match: Match; row: Row; key: ForeignKey },
  value: unknown,
  target: Row | undefined,
): void {
  const { match, row, key } = holder;
  const { columns, references } = key;
  columns.forEach((column, at) => {
    const reference = references[at];
    if (target) edits.edits.push({ row, column, value: { row: target, column: reference }, match });
    else if (value !== null || column.nullable || columns.length === 1) {
      edits.add(match, row, column, isRecord(value) ? getPath(value, reference.path) : value, reference);
    }
  });
}
