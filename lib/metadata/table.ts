import type { EntityMetadata } from 'typeorm';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { declaredRelations } from '../api/decorators/registry';
import { referencedColumnsOf } from '../util/typeorm-internals';
import { buildColumn, type Column, type Role } from './column';
import type { Entity } from './entity';
import type { Schema } from './schema';
import { declaredUniques, type UniqueIndex, uniqueIndexesOf } from './unique-index';

const isWithin = (key: readonly Column[], columns: readonly Column[]): boolean =>
  key.every((column) => columns.includes(column));

const isRounded = (columns: readonly Column[]): boolean => columns.some(({ exactAlias }) => exactAlias);

/** The names of the columns that each relation points at in a table. Their unique index need not be declared. */
function referencesTo(family: readonly EntityMetadata[], all: readonly EntityMetadata[]): string[][] {
  const keys = all
    .flatMap(({ relations }) => relations)
    .flatMap(({ joinColumns, inverseJoinColumns }) => [joinColumns, inverseJoinColumns])
    .map(referencedColumnsOf)
    .filter(([first]) => first && family.includes(first.entityMetadata))
    .map((columns) => columns.map(({ databaseName }) => databaseName));
  return [...new Map(keys.map((names) => [names.join(), names])).values()];
}

/** The columns of one table, shared by the entities that are stored in it. */
export class Table {
  private static count = 0;

  readonly serial = Table.count++;
  /** The root entity's metadata, then its single-table subclasses'. */
  readonly family: readonly EntityMetadata[];
  readonly columns: readonly Column[];
  readonly primary: readonly Column[];
  readonly uniques: readonly UniqueIndex[];
  /** The auto-increment column of the primary key. */
  readonly increment: Column | undefined;
  readonly version: Column | undefined;
  readonly updateDate: Column | undefined;
  readonly deleteDate: Column | undefined;
  readonly discriminator: Column | undefined;
  /** `columns` without the `select: false` columns, but for those that name, link or version rows, or mark them as removed. */
  readonly usuallyRead: readonly Column[];
  /** The columns that other rows can point at. */
  readonly identifying: readonly Column[];
  /** The cells of the primary key can hold less than is stored. */
  readonly hasRoundedKey: boolean;
  /** The keys that relations point at whose cells can hold less than is stored. */
  readonly roundedReferences: readonly (readonly Column[])[];
  private readonly byName = new Map<string, Column>();

  constructor(
    private readonly schema: Schema,
    readonly metadata: EntityMetadata,
  ) {
    this.family = [
      metadata,
      ...metadata.childEntityMetadatas.filter((child) => child.parentEntityMetadata === metadata),
    ];
    const unique = this.family
      .flatMap(declaredUniques)
      .flatMap(({ columns }) => columns.map(({ databaseName }) => databaseName));
    const references = referencesTo(this.family, schema.metadatas);
    const primary = this.family.flatMap(({ primaryColumns }) => primaryColumns.map(({ databaseName }) => databaseName));
    const referenced = new Set(references.flat());
    const keys = new Set([...primary, ...unique, ...referenced]);
    for (const column of this.family.flatMap((member) => member.columns)) {
      if (column.isVirtualProperty || this.byName.has(column.databaseName)) continue;
      const isKey = keys.has(column.databaseName);
      const isReferenced = referenced.has(column.databaseName);
      const isDeleteDate = schema.deleteDates.get(metadata) === column.databaseName;
      const index = this.byName.size;
      this.byName.set(column.databaseName, buildColumn(schema, column, { index, isKey, isReferenced, isDeleteDate }));
    }
    this.columns = [...this.byName.values()];
    this.primary = this.columns.filter((column) => column.primary);
    this.uniques = uniqueIndexesOf(this.family, this.columns);
    this.increment = this.primary.find((column) => column.generated === 'increment');
    this.version = this.withRole('version');
    this.updateDate = this.withRole('updateDate');
    this.deleteDate = this.withRole('deleteDate');
    this.discriminator = this.withRole('discriminator');
    this.usuallyRead = this.columns.filter(
      (column) => !column.secret || referenced.has(column.name) || this.isStructural(column),
    );
    this.identifying = this.usuallyRead.filter(({ name }) => keys.has(name));
    this.hasRoundedKey = isRounded(this.primary);
    this.roundedReferences = references
      .map((names) => names.flatMap((name) => this.byName.get(name) ?? []))
      .filter(isRounded);
  }

  /** The entity that every row of the table is one of. */
  get entity(): Entity {
    return this.schema.entity(this.metadata);
  }

  get isNestedSet(): boolean {
    return this.metadata.treeType === 'nested-set';
  }

  /** Every entity that a row of the table can be. */
  get entities(): Entity[] {
    return this.family.map((member) => this.schema.entity(member));
  }

  column(metadata: ColumnMetadata): Column {
    return this.byName.get(metadata.databaseName)!;
  }

  /** Whether no two rows, soft-removed ones apart, can share these columns' values. */
  isUnique(columns: readonly Column[]): boolean {
    return isWithin(this.primary, columns) || this.uniquesWithin(columns).length > 0;
  }

  /** Whether the columns are unique, but only among the rows that are not soft-removed. */
  freesOnRemoval(columns: readonly Column[]): boolean {
    const indexes = isWithin(this.primary, columns) ? [] : this.uniquesWithin(columns);
    return indexes.length > 0 && indexes.every(({ terms }) => terms.some(({ column }) => column === this.deleteDate));
  }

  /** The unique indexes over some of these columns that hold every live row with their values. */
  private uniquesWithin(columns: readonly Column[]): UniqueIndex[] {
    const coversLiveRows = ({ partial, terms }: UniqueIndex): boolean =>
      !partial ||
      (terms.length > 0 && terms.every(({ column }) => column === this.deleteDate || columns.includes(column)));
    return this.uniques.filter((index) => coversLiveRows(index) && isWithin(index.columns, columns));
  }

  private withRole(role: Role): Column | undefined {
    return this.columns.find((column) => column.role === role);
  }

  private isStructural({ primary, role, metadata, property }: Column): boolean {
    if (
      primary ||
      metadata.referencedColumn ||
      role === 'version' ||
      role === 'deleteDate' ||
      role === 'discriminator'
    ) {
      return true;
    }
    const relations = this.family.flatMap(({ target }) => [...declaredRelations.of(target).values()]);
    return relations.some((relation) => relation.kind === 'morphTo' && [relation.type, relation.id].includes(property));
  }
}
