import type { QueryRunner } from 'typeorm';
import type { EmbeddedMetadata } from 'typeorm/metadata/EmbeddedMetadata';
import { resolve, type Row } from '../load/row';
import { defaultCell, hydrate } from '../../metadata/cells';
import { valueOf } from '../../metadata/transformed';
import type { Column } from '../../metadata/column';
import type { Entity } from '../../metadata/entity';
import type { Relation } from '../../metadata/relation';
import { getOrAdd } from '../../util/collections';
import { getPath, type Properties } from '../../util/objects';
import { lazyKeysOf } from '../../util/typeorm-internals';

/**
 * `stored` is the row before the call. `draft` adds what the call says, secrets too, and is for validators and hooks.
 * `final` is what the row holds afterwards, or would, and `copy` is the same in values that nothing else shares.
 */
export type Moment = 'stored' | 'draft' | 'final' | 'copy';

function holderOf(instance: Properties, embedded: EmbeddedMetadata | undefined): Properties {
  let holder = instance;
  for (const level of embedded?.embeddedMetadataTree ?? []) {
    holder = (holder[level.propertyName] ??= level.create({ fromDeserializer: true })) as Properties;
  }
  return holder;
}

export function setColumn(instance: Properties, { path, metadata }: Column, value: unknown): void {
  if (path.length === 1) instance[path[0]] = value;
  else holderOf(instance, metadata.embeddedMetadata)[path.at(-1)!] = value;
}

export function setRelation(instance: Properties, { path, metadata }: Relation, value: unknown): void {
  const holder = holderOf(instance, metadata?.embeddedMetadata);
  holder[path.at(-1)!] = value;
  if (metadata?.isLazy) delete holder[lazyKeysOf(metadata.propertyName).promise];
}

/** A column's value at a moment; `undefined` where it is not known, or not to be shown. */
export function valueAt(row: Row, column: Column, moment: Moment): unknown {
  const { stored, written } = row;
  const isFinal = moment === 'final' || moment === 'copy';
  const said = moment === 'stored' ? undefined : row.values?.[column.index];
  if (column.secret && (moment !== 'draft' || said === undefined)) return undefined;
  if (moment !== 'stored' && written && column.alias in written) return hydrate(column, written, moment !== 'final');
  if (said !== undefined) {
    const cell = resolve(said, column);
    return cell === undefined ? undefined : valueOf(column, cell);
  }
  if (isFinal && stored && row.changes) {
    if (column.role === 'version') return Number(row.storedCell(column)) + 1;
    if (column.role === 'deleteDate' && row.fate === 'restore') return null;
  }
  if (stored) return column.alias in stored ? hydrate(column, stored, moment !== 'final') : undefined;
  const cell = isFinal ? (column.role === 'deleteDate' ? null : defaultCell(column)) : undefined;
  return cell === undefined ? undefined : valueOf(column, cell);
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

const layoutOf = (entity: Entity): Layout => getOrAdd(layouts, entity, buildLayout);

export function fillColumns(instance: Properties, row: Row, moment: Moment): void {
  const { columns, relationIds } = layoutOf(row.entity);
  for (const column of columns) {
    const value = valueAt(row, column, moment);
    if (value !== undefined) setColumn(instance, column, value);
  }
  for (const [name, column] of relationIds) instance[name] = valueAt(row, column, moment);
}

/** An instance of the row's class, with its columns and no relations. */
export function instanceOf(row: Row, moment: Moment, runner?: QueryRunner): Properties {
  const instance = row.entity.instantiate(runner);
  for (const path of layoutOf(row.entity).initialized) {
    delete (getPath(instance, path.slice(0, -1)) as Properties)[path.at(-1)!];
  }
  fillColumns(instance, row, moment);
  return instance;
}

/** An object of an entity's class that holds nothing but some columns. */
export function keyOnly({ metadata }: Entity, columns: readonly Column[], values: readonly unknown[]): Properties {
  const instance = (
    typeof metadata.target === 'function' ? Object.create(metadata.target.prototype) : {}
  ) as Properties;
  columns.forEach((column, at) => values[at] === undefined || setColumn(instance, column, values[at]));
  return instance;
}

/** With the same class, and with a lazy relation's accessors. */
export function copyOfInstance(instance: Properties): Properties {
  return Object.create(Object.getPrototypeOf(instance), Object.getOwnPropertyDescriptors(instance)) as Properties;
}
