import type { Driver, ValueTransformer } from 'typeorm';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { toArray } from '../util/collections';
import type { Codec, Family, Flavor } from '../values/codec';
import { codecFor } from '../values/codec-for';
import { keyCodec, refusingMisreadText } from '../values/key-codec';

/** Columns that the library or the database keeps, and a payload does not set. */
export type Role = 'createDate' | 'updateDate' | 'deleteDate' | 'version' | 'discriminator' | 'tree' | 'computed';

export interface Column {
  readonly index: number;
  readonly name: string;
  /** Where a selected record holds the driver's value, and the value that cells are read from. */
  readonly alias: string;
  readonly cellAlias: string;
  /** Its cells can hold less than another program has stored. */
  readonly mayBeRounded: boolean;
  /** For a key whose cell may be rounded: where a record holds all that is stored. */
  readonly exactAlias: string | undefined;
  /** A key column with no property of its own has its relation's. */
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
  /** The database may find different texts equal. */
  readonly collated: boolean;
}

/** The types whose cells can hold less than another program has stored, such as a timestamp without its microseconds. */
const ROUNDED: Record<Flavor, Family[]> = {
  postgres: ['timestamp', 'json', 'array'],
  mysql: ['timestamp', 'float'],
  sqlite: ['timestamp', 'time', 'decimal'],
};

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

/** `isKey` says that it is part of the primary key or a unique index, or that a relation points at it. */
export function buildColumn(
  metadata: ColumnMetadata,
  index: number,
  { driver, flavor, isKey, isReferenced }: { driver: Driver; flavor: Flavor; isKey: boolean; isReferenced: boolean },
): Column {
  const path = propertyPathOf(metadata);
  const virtual = metadata.isVirtual || metadata.relationMetadata?.propertyName === metadata.propertyName;
  const typed =
    (virtual || metadata.referencedColumn?.type === 'uuid' ? metadata.referencedColumn : undefined) ?? metadata;
  const plain = codecFor(typed, driver, flavor);
  const keyed = isKey ? keyCodec(plain, metadata, driver) : plain;
  const codec =
    metadata.isPrimary || metadata.referencedColumn || isReferenced
      ? refusingMisreadText(keyed, metadata, driver)
      : keyed;
  const mayBeRounded = ROUNDED[flavor].includes(codec.family);
  const role = roleOf(metadata);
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
    collated: codec.family === 'text' && (flavor === 'mysql' || typed.type === 'citext' || Boolean(typed.collation)),
  };
}

/** Whether the database supplies a value when an insert has none. */
export function hasDefault(column: Column): boolean {
  return column.metadata.default !== undefined || column.generated !== undefined || column.role !== undefined;
}

export function describeColumns(columns: readonly Column[]): string {
  return [...new Set(columns.map((column) => `"${column.property}"`))].join(' and ');
}
