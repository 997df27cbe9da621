import type { Driver, ValueTransformer } from 'typeorm';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { toArray } from '../util/collections';
import type { Codec } from '../values/codec';
import { codecFor } from '../values/column-types';
import { keyCodec, refusingMisreadText } from '../values/key-codec';
import type { Schema } from './schema';

/** Columns that the library or the database keeps, and a payload does not set. */
export type Role = 'createDate' | 'updateDate' | 'deleteDate' | 'version' | 'discriminator' | 'tree' | 'computed';

export interface Column {
  readonly index: number;
  readonly name: string;
  /** The names in a selected record of the driver's value, and of the value that cells are read from. */
  readonly alias: string;
  readonly cellAlias: string;
  /** Its cells can hold less than another program has stored, such as a timestamp without its microseconds. */
  readonly mayBeRounded: boolean;
  /** For a key whose cell may be rounded: the name in a record of the value as it is stored. */
  readonly exactAlias: string | undefined;
  /** The property's path, such as `address.city`. A foreign key with no property of its own has its relation's. */
  readonly property: string;
  readonly path: readonly string[];
  readonly metadata: ColumnMetadata;
  readonly driver: Driver;
  readonly codec: Codec;
  readonly transformers: readonly ValueTransformer[];
  /** The name of the property's type, where the compiler recorded one. */
  readonly declaredType: string | undefined;
  readonly role: Role | undefined;
  readonly generated: 'increment' | 'uuid' | undefined;
  /** It has no property of its own. */
  readonly virtual: boolean;
  readonly nullable: boolean;
  readonly primary: boolean;
  /** `select: false`: its values are never shown. */
  readonly secret: boolean;
  readonly insertable: boolean;
  readonly updatable: boolean;
  /** The database may find different texts equal, such as `a` and `A`. */
  readonly collated: boolean;
}

function roleOf(column: ColumnMetadata): Role | undefined {
  // In a primary key, as partitioned tables have it, the date is needed to name the row.
  if (column.isCreateDate) return column.isPrimary ? undefined : 'createDate';
  if (column.isUpdateDate) return 'updateDate';
  if (column.isDeleteDate) return 'deleteDate';
  if (column.isVersion) return 'version';
  if (column.isDiscriminator) return 'discriminator';
  if (column.isMaterializedPath || column.isNestedSetLeft || column.isNestedSetRight) return 'tree';
  return column.asExpression ? 'computed' : undefined;
}

function declaredTypeOf({ target, propertyName }: ColumnMetadata): string | undefined {
  if (typeof target !== 'function') return undefined;
  return (Reflect.getMetadata('design:type', target.prototype, propertyName) as { name?: string } | undefined)?.name;
}

export function propertyPathOf(member: Pick<ColumnMetadata, 'embeddedMetadata' | 'propertyName'>): string[] {
  return [...(member.embeddedMetadata?.parentPropertyNames ?? []), member.propertyName];
}

/** What a column is to its table. */
interface PlaceInTable {
  readonly index: number;
  /** A relation points at it. */
  readonly isReferenced: boolean;
  /** That, or it is in the primary key or a unique index. */
  readonly isKey: boolean;
  /** The `deleteDate` option names it. */
  readonly isDeleteDate: boolean;
}

export function buildColumn(
  { dataSource: { driver }, columnTypes }: Schema,
  metadata: ColumnMetadata,
  { index, isKey, isReferenced, isDeleteDate }: PlaceInTable,
): Column {
  const path = propertyPathOf(metadata);
  const virtual = metadata.isVirtual || metadata.relationMetadata?.propertyName === metadata.propertyName;
  const typed =
    (virtual || metadata.referencedColumn?.type === 'uuid' ? metadata.referencedColumn : undefined) ?? metadata;
  const label = `${metadata.entityMetadata.name}.${metadata.propertyPath}`;
  let codec = codecFor(typed, driver, columnTypes);
  if (isKey) codec = keyCodec(codec, label, columnTypes);
  const linksRows = metadata.isPrimary || metadata.referencedColumn || isReferenced;
  if (linksRows && columnTypes.misreadTextAdvice && codec.isText && /char|text/.test(driver.normalizeType(metadata))) {
    codec = refusingMisreadText(codec, label, columnTypes.misreadTextAdvice);
  }
  const mayBeRounded = columnTypes.rounded.includes(codec.family);
  const role = isDeleteDate ? 'deleteDate' : roleOf(metadata);
  const strategy = metadata.isGenerated ? metadata.generationStrategy : undefined;
  return {
    index,
    name: metadata.databaseName,
    alias: `c${index}`,
    cellAlias: codec.readsText ? `t${index}` : `c${index}`,
    mayBeRounded,
    exactAlias: isKey && mayBeRounded ? `x${index}` : undefined,
    property: path.join('.'),
    path,
    metadata,
    driver,
    codec,
    transformers: toArray(virtual ? typed.transformer : metadata.transformer),
    declaredType: declaredTypeOf(virtual ? typed : metadata),
    role,
    generated: strategy && (strategy === 'uuid' ? 'uuid' : 'increment'),
    virtual,
    nullable: metadata.isNullable && !metadata.isPrimary,
    primary: metadata.isPrimary,
    secret: !metadata.isSelect,
    insertable: metadata.isInsert && role !== 'computed',
    updatable: metadata.isUpdate && role !== 'computed',
    collated: Boolean(codec.isText) && columnTypes.isCollated(typed),
  };
}

/** Whether the database supplies a value when an insert has none. */
export function hasDefault(column: Column): boolean {
  return column.metadata.default !== undefined || column.generated !== undefined || column.role !== undefined;
}

export const isCreateOrUpdateDate = ({ role }: Column): boolean => role === 'createDate' || role === 'updateDate';

export function describeColumns(columns: readonly Column[]): string {
  return [...new Set(columns.map((column) => `"${column.property}"`))].join(' and ');
}

/** Whether a column is a delete date that TypeORM does not know of, so that `find()` gives soft-removed rows too. */
export const isPlainDeleteDate = (column: Column | undefined): boolean =>
  column?.role === 'deleteDate' && !column.metadata.isDeleteDate;
