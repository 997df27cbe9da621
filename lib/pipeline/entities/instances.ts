import type { QueryRunner } from 'typeorm';
import { defaultCell, hydrate } from '../../metadata/cells';
import { valueOf } from '../../metadata/transformed';
import type { Cell, Column, Entity, Relation } from '../../metadata/types';
import { getOrAdd } from '../../util/collections';
import { getPath, type Properties } from '../../util/objects';
import { lazyKeysOf } from '../../util/typeorm-internals';
import type { Row, RowStates } from '../types';

/**
 * `draft` is the row with what the call assigns, secrets too, and is for validators and hooks. `final` is what it holds
 * afterwards, or would, and `copy` is the same in values that nothing else shares.
 */
export type Moment = 'draft' | 'final' | 'copy';

type Mapped = Pick<Entity, 'metadata'>;

/** The embedded object at a path, which is made if it is not there. The empty path is the instance itself. */
export function embeddedIn(instance: Properties, { metadata }: Mapped, path: readonly string[]): Properties {
  let holder = instance;
  let { embeddeds } = metadata;
  for (const name of path) {
    const embedded = embeddeds.find(({ propertyName }) => propertyName === name);
    holder[name] ??= embedded?.create({ fromDeserializer: true }) ?? {};
    holder = holder[name] as Properties;
    embeddeds = embedded?.embeddeds ?? [];
  }
  return holder;
}

export function setProperty(instance: Properties, entity: Mapped, path: readonly string[], value: unknown): void {
  embeddedIn(instance, entity, path.slice(0, -1))[path[path.length - 1]] = value;
}

export function setColumn(instance: Properties, { path, metadata }: Column, value: unknown): void {
  if (path.length === 1) instance[path[0]] = value;
  else setProperty(instance, { metadata: metadata.entityMetadata }, path, value);
}

export function setRelation(instance: Properties, { path, metadata }: Relation, value: unknown): void {
  const holder = metadata ? embeddedIn(instance, { metadata: metadata.entityMetadata }, path.slice(0, -1)) : instance;
  holder[path[path.length - 1]] = value;
  if (metadata?.isLazy) delete holder[lazyKeysOf(metadata.propertyName).promise];
}

/** A column's value before the call; `undefined` where it was not read, or is not to be shown. */
export function storedValue({ stored }: Row, column: Column): unknown {
  return stored && !column.secret && column.alias in stored ? hydrate(column, stored, true) : undefined;
}

/** Gives a row's value for any column at a moment; `undefined` where that is not known, or not to be shown. */
export function valuesAt(states: RowStates, row: Row, moment: Moment): (column: Column) => unknown {
  const { values, action } = states.plan.of(row);
  const written = states.written(row);
  const stored = states.stored(row);
  return (column) => {
    const assigned = values[column.index];
    if (column.secret && (moment !== 'draft' || assigned === undefined)) return undefined;
    if (written && column.alias in written) return hydrate(column, written, moment !== 'final');
    let cell: Cell | undefined;
    if (assigned !== undefined) cell = states.resolve(assigned, column);
    else if (stored) {
      if (moment !== 'draft' && column.role === 'version' && action !== 'none') {
        return Number(row.storedCell(column)) + 1;
      }
      if (moment !== 'draft' && column.role === 'deleteDate' && action === 'restore') return null;
      return column.alias in stored ? hydrate(column, stored, moment !== 'final') : undefined;
    } else if (moment !== 'draft' && action === 'insert') {
      cell = column.role === 'deleteDate' ? null : defaultCell(column);
    }
    return cell === undefined ? undefined : valueOf(column, cell);
  };
}

interface Layout {
  readonly columns: readonly Column[];
  /** What the constructor fills in, and would pass for loaded. */
  readonly initialized: readonly (readonly string[])[];
  /** `@RelationId` properties that are the value of a key column. */
  readonly relationIds: readonly (readonly [string, Column])[];
}

const layouts = new WeakMap<Entity, Layout>();

function buildLayout(entity: Entity): Layout {
  const { table, metadata } = entity;
  const columns = entity.columns.filter(({ virtual }) => !virtual || metadata.isJunction);
  const paths = [...columns, ...entity.relations].map(({ path }) => path);
  const single = metadata.relationIds.filter(
    ({ relation }) => relation.isWithJoinColumn && relation.joinColumns.length === 1,
  );
  return {
    columns,
    initialized: paths.filter((path) => getPath(entity.sample, path) !== undefined),
    relationIds: single.map(({ propertyName, relation }) => [propertyName, table.column(relation.joinColumns[0])]),
  };
}

export function fillColumns(instance: Properties, entity: Entity, valueOf: (column: Column) => unknown): void {
  const { columns, relationIds } = getOrAdd(layouts, entity, buildLayout);
  for (const column of columns) {
    const value = valueOf(column);
    if (value !== undefined) setColumn(instance, column, value);
  }
  for (const [name, column] of relationIds) instance[name] = valueOf(column);
}

/** An instance of the entity's class, with its columns and no relations. */
export function instanceOf(entity: Entity, valueOf: (column: Column) => unknown, runner?: QueryRunner): Properties {
  const instance = entity.instantiate(runner);
  for (const path of getOrAdd(layouts, entity, buildLayout).initialized) {
    delete (getPath(instance, path.slice(0, -1)) as Properties)[path[path.length - 1]];
  }
  fillColumns(instance, entity, valueOf);
  return instance;
}

export function storedInstance(row: Row, runner?: QueryRunner): Properties {
  return instanceOf(row.entity, (column) => storedValue(row, column), runner);
}

export function instanceAt(states: RowStates, row: Row, moment: Moment, runner?: QueryRunner): Properties {
  return instanceOf(row.entity, valuesAt(states, row, moment), runner);
}

export type KeyPartValue = (column: Column, at: number) => unknown;

/** An object of an entity's class that holds nothing but some columns. */
export function keyOnly({ metadata }: Entity, columns: readonly Column[], valueOf: KeyPartValue): Properties {
  const instance = (
    typeof metadata.target === 'function' ? Object.create(metadata.target.prototype) : {}
  ) as Properties;
  columns.forEach((column, at) => {
    const value = valueOf(column, at);
    if (value !== undefined) setColumn(instance, column, value);
  });
  return instance;
}

/** With the same class, and with a lazy relation's accessors. */
export function copyOfInstance<Instance extends object>(instance: Instance): Instance {
  return Object.create(Object.getPrototypeOf(instance), Object.getOwnPropertyDescriptors(instance)) as Instance;
}
