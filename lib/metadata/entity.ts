import type { EntityMetadata, QueryRunner } from 'typeorm';
import { CLASS, declaredPolicies, declaredRelations } from '../api/decorators/registry';
import { SyncConfigError } from '../api/errors';
import type { PolicyOptions } from '../api/options';
import { extendsClass, getPath, isRecord, type Properties } from '../util/objects';
import { suggestion } from '../util/suggestion';
import { type Column, propertyPathOf } from './column';
import { extraRelation, goesOverBroken } from './extra-relations';
import { foreignKey, type ForeignKey } from './foreign-key';
import { declaredPolicyOf, isBroken, junctionsAt, nativeRelation, relationOver } from './native-relations';
import type { BrokenRelation, Relation } from './relation';
import type { Schema } from './schema';
import { buildShape, type Shape } from './shape';
import type { Table } from './table';

const AS_LOADED = { fromDeserializer: true };

/** An entity's columns, relations and properties. Entities refer to each other, so each part is built on first use. */
export class Entity {
  readonly name: string;
  /** The columns that an instance has properties for: without those of its single-table siblings and subclasses. */
  readonly columns: readonly Column[];
  readonly declared: PolicyOptions | undefined;
  private readonly relationsByName = new Map<string, Relation | undefined>();
  private readonly built: {
    subtypes?: Entity[];
    relations?: Relation[];
    brokenRelations?: BrokenRelation[];
    shape?: Shape;
    keys?: ForeignKey[];
    incomingKeys?: ForeignKey[];
    junctions?: Relation[];
    toOnes?: Relation[];
    sample?: Properties;
  } = {};

  constructor(
    readonly schema: Schema,
    readonly metadata: EntityMetadata,
    readonly table: Table,
  ) {
    this.name = metadata.name;
    this.declared = declaredPolicies.of(metadata.target).get(CLASS);
    const own = metadata.columns.filter((column) => !column.isVirtualProperty && !this.isOfSubtype(column.target));
    this.columns = [...new Set(own.map((column) => table.column(column)))];
  }

  /** Whether it is a single-table subclass, and so has only some of its table's rows. */
  get isSubclass(): boolean {
    return this.metadata !== this.table.metadata;
  }

  /** This entity and its single-table subclasses. */
  get subtypes(): readonly Entity[] {
    this.built.subtypes ??= this.table.family
      .filter((member) => extendsClass(member.target, this.metadata.target))
      .sort((a, b) => Number(b === this.metadata) - Number(a === this.metadata))
      .map((member) => this.schema.entity(member));
    return this.built.subtypes;
  }

  /** Its relations and those of its single-table subclasses, since a payload may hold any of them. */
  get relations(): readonly Relation[] {
    this.built.relations ??= this.relationNames().flatMap((name) => this.relation(name) ?? []);
    return this.built.relations;
  }

  /** The relations that `relations` leaves out, since they cannot be used. */
  get brokenRelations(): readonly BrokenRelation[] {
    this.built.brokenRelations ??= [
      ...this.metadata.relations.filter(isBroken).map((relation) => ({
        name: propertyPathOf(relation).join('.'),
        declared: declaredPolicyOf(relation, this.metadata),
      })),
      ...this.subtypes.flatMap(({ metadata }) =>
        [...declaredRelations.of(metadata.target)]
          .filter(([, declared]) => goesOverBroken(metadata, declared))
          .map(([name]) => ({ name, declared: declaredPolicies.of(metadata.target).get(name) })),
      ),
    ];
    return this.built.brokenRelations;
  }

  get shape(): Shape {
    this.built.shape ??= buildShape(this);
    return this.built.shape;
  }

  /** The foreign keys that its table holds, whether or not a payload can reach them. */
  get keys(): readonly ForeignKey[] {
    this.built.keys ??= this.table.metadata.foreignKeys.map((key) => {
      const target = this.schema.entity(key.referencedEntityMetadata);
      return foreignKey({
        holder: this.table,
        columns: key.columns.map((column) => this.table.column(column)),
        target,
        references: key.referencedColumns.map((column) => target.table.column(column)),
      });
    });
    return this.built.keys;
  }

  /** The foreign keys that point at its table, from any table of the DataSource. */
  get incomingKeys(): readonly ForeignKey[] {
    const { schema, table } = this;
    this.built.incomingKeys ??= schema.metadatas
      .filter(({ tableType }) => tableType !== 'entity-child')
      .filter(({ foreignKeys }) => foreignKeys.some((key) => table.family.includes(key.referencedEntityMetadata)))
      .flatMap((metadata) => schema.entity(metadata).keys)
      .filter(({ target }) => target.table === table);
    return this.built.incomingKeys;
  }

  /** The relations whose keys it holds, and one with no property for each `@ForeignKey` that has no relation. */
  get toOnes(): readonly Relation[] {
    if (this.built.toOnes) return this.built.toOnes;
    const held = this.relations.filter(({ heldKey }) => heldKey);
    const bare = this.keys.filter(({ id }) => !held.some(({ heldKey }) => heldKey?.id === id));
    this.built.toOnes = [...held, ...bare.map(relationOver)];
    return this.built.toOnes;
  }

  get junctions(): readonly Relation[] {
    this.built.junctions ??= junctionsAt(this);
    return this.built.junctions;
  }

  /** A new instance, which shows the properties that the constructor sets. */
  get sample(): Readonly<Properties> {
    this.built.sample ??= this.instantiate();
    return this.built.sample;
  }

  /** The single-table type that an object is an instance of, if any. */
  subtypeOf(instance: object): Entity | undefined {
    return this.subtypes.find(({ metadata }) => metadata.target === instance.constructor);
  }

  instantiate(runner?: QueryRunner): Properties {
    return this.metadata.create(runner, AS_LOADED) as Properties;
  }

  relation(name: string): Relation | undefined {
    if (!this.relationsByName.has(name)) {
      const relation = this.buildRelation(name);
      if (!relation) return undefined;
      this.relationsByName.set(name, relation);
    }
    return this.relationsByName.get(name);
  }

  column(name: string, where: string): Column {
    const columns = this.table.columns.filter((column) => !column.virtual);
    const column = columns.find(({ property }) => property === name);
    if (column) return column;
    const names = columns.map(({ property }) => property);
    const hint = suggestion(name, names);
    throw new SyncConfigError(`${where}: ${this.name} has no column "${name}".${hint}`);
  }

  /** Whether the class has a property that is neither a column nor a method, as far as that shows at run time. */
  declares({ path, classes }: Shape, name: string): boolean {
    const sample = getPath(this.sample, path);
    if (isRecord(sample) && Object.hasOwn(sample, name)) return typeof sample[name] !== 'function';
    const prototypes = classes.flatMap((target) =>
      typeof target === 'function' ? [target.prototype as Properties] : [],
    );
    return prototypes.some((prototype) => !(name in prototype) && Reflect.hasMetadata('design:type', prototype, name));
  }

  /** Whether a relation belongs to this very type, and not only to a subclass or sibling. */
  has(relation: Relation): boolean {
    if (!this.table.discriminator || !relation.path.length) return true;
    const own = this.relation(relation.name);
    if (!own?.metadata) return declaredRelations.of(this.metadata.target).has(relation.name);
    return !this.isOfSubtype(own.metadata.target);
  }

  private relationNames(): string[] {
    const native = this.metadata.relations.map((relation) => propertyPathOf(relation).join('.'));
    const extras = this.subtypes.flatMap(({ metadata }) => [...declaredRelations.of(metadata.target).keys()]);
    return [...new Set([...native, ...extras])].filter(
      (name) => !this.brokenRelations.some((broken) => broken.name === name),
    );
  }

  private isOfSubtype(declaredOn: unknown): boolean {
    const { target, childEntityMetadatas } = this.metadata;
    return declaredOn !== target && childEntityMetadatas.some((child) => child.target === declaredOn);
  }

  private buildRelation(name: string): Relation | undefined {
    const native = this.metadata.relations.find((relation) => propertyPathOf(relation).join('.') === name);
    if (native) return nativeRelation(native, this);
    for (const owner of this.subtypes) {
      const declared = declaredRelations.of(owner.metadata.target).get(name);
      if (declared) return extraRelation(this, name, declared, owner);
    }
    return undefined;
  }
}
