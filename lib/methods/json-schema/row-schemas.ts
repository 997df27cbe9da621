import type { JsonSchema, RowSchema } from '../../api/json-schema';
import type { CallOptions, Operation } from '../../api/options';
import { clearableColumns, isInAny } from '../../metadata/foreign-key';
import { allowsWrites } from '../../metadata/policy/permissions';
import { isEverything } from '../../metadata/policy/scope';
import type {
  Column,
  Permissions,
  Policies,
  Policy,
  Property,
  Relation,
  RelationPolicy,
  Shape,
} from '../../metadata/types';
import { Hooks } from '../../pipeline/hooks/hooks';
import { DESTROY } from '../../pipeline/parse/form-input';
import { bareKeyColumnsOf, columnUnder } from '../../pipeline/parse/sent-columns';
import { transformsOf } from '../../pipeline/parse/transforms';
import { getOrAdd, NONE, toArray } from '../../util/collections';
import { unmappedNamesOf } from './unmapped-names';
import { anyOf, columnSchema, orNull, withRules } from './value-schemas';

type PropertySchemas = Record<string, JsonSchema>;

/** A policy's rows, as a payload writes them or as it only names them. */
interface RowUsage {
  readonly policy: Policy;
  readonly writes: boolean;
}

const READ_ONLY: JsonSchema = { readOnly: true };

const writesUnder = ({ permissions }: Policy, operation: Operation): boolean => allowsWrites(permissions[operation]);

/** Describes the rows of one call's policies. A row that writes further rows is defined once, which also ends recursion. */
export class RowSchemas {
  private readonly names = new Map<Policy, string>();
  /** The columns of pivots that are numbered by their lists. */
  private readonly positions = new Set<Column>();

  constructor(
    private readonly policies: Policies,
    private readonly options: CallOptions,
  ) {}

  root(policy: Policy): RowSchema {
    return this.row({ policy, writes: writesUnder(policy, policy.strategy) });
  }

  /** The rows that are referred to so far, and those that they refer to. */
  definitions(): PropertySchemas | undefined {
    const definitions: PropertySchemas = {};
    for (const [policy, name] of this.names) definitions[name] = this.row({ policy, writes: true });
    return this.names.size ? definitions : undefined;
  }

  private row(usage: RowUsage): RowSchema {
    const { policy } = usage;
    const { entity, heldKey } = policy;
    const row = { title: entity.name, ...this.object(usage, entity.shape) };
    const pivot = this.policies.pivot(policy);
    if (pivot) row.properties.pivot = orNull(this.rowOrReference({ policy: pivot, writes: true }));
    if (this.options.input === 'form' && policy.relation) {
      row.properties[DESTROY] = { type: 'boolean', writeOnly: true };
    }
    if (!heldKey?.type) return row;
    row.properties.type = { const: heldKey.type.value };
    row.properties.id ??= columnSchema(entity.table.primary[0]);
    return { ...row, required: ['type'] };
  }

  private rowOrReference(usage: RowUsage): JsonSchema {
    const { policy, writes } = usage;
    const leadsOn = (relation: Relation): boolean =>
      !policy.leadsBack(relation) &&
      this.variantsOf(policy, relation).some((one) => one.mayWrite || one.relation.pivot);
    if (!writes || !policy.entity.relations.some(leadsOn)) return this.row(usage);
    const name = getOrAdd(this.names, policy, () => {
      const namesakes = [...this.names.keys()].filter(({ entity }) => entity.name === policy.entity.name).length;
      return `${policy.entity.name.replace(/\W/g, '_')}${namesakes ? `_${namesakes + 1}` : ''}`;
    });
    return { $ref: `#/$defs/${name}` };
  }

  /** A row, or one of its embedded objects. */
  private object(usage: RowUsage, shape: Shape): Omit<RowSchema, 'title'> {
    const { policy, writes } = usage;
    const transforms = this.options.transform === false ? undefined : transformsOf(shape);
    const pathOf = (name: string): string => [...shape.path, name].join('.');
    const { declared, loaded } = unmappedNamesOf(policy.entity, shape);
    const ignored = [...policy.ignored].filter(
      (name) => !name.includes('.') && !shape.properties.has(name) && !policy.entity.shape.properties.has(name),
    );
    const properties: PropertySchemas = Object.fromEntries([...loaded, ...ignored].map((name) => [name, READ_ONLY]));
    for (const name of declared) {
      properties[name] = writes && policy.permits(pathOf(name)) && !policy.ignored.has(pathOf(name)) ? {} : READ_ONLY;
    }
    for (const [name, property] of shape.properties) {
      const schema = this.property(usage, property, pathOf(name));
      if (!schema) continue;
      const isFixed = schema.readOnly || policy.ignored.has(pathOf(name)) || transforms?.excluded.has(name);
      // A `@Transform` may take anything.
      if (transforms?.transformed.has(name)) properties[name] = isFixed ? READ_ONLY : {};
      else properties[name] = isFixed ? { ...schema, ...READ_ONLY } : withRules(schema, shape, name, this.options);
      if (isFixed) continue;
      if (property.kind === 'column' && property.column.secret) {
        properties[name] = { ...properties[name], writeOnly: true };
      }
    }
    for (const [alias, name] of transforms?.renamed ?? NONE) properties[alias] = properties[name] ?? {};
    // Nothing but its key is read of a stored row that may not be edited.
    const isUnread = !writes || !policy.permissions[policy.strategy].edits;
    // A load hook may add properties that a blank instance does not get, and that no option names.
    const hasLoadHooks = policy.entity.subtypes.some((entity) => new Hooks(this.options).watchesLoads(entity));
    const hasUnknownNames = hasLoadHooks && !shape.path.length && !loaded.length && !ignored.length;
    const isOpen = isUnread || hasUnknownNames || this.options.unknown === 'ignore';
    return { type: 'object', properties, additionalProperties: isOpen };
  }

  /** None for a property that a payload must not have. */
  private property(usage: RowUsage, property: Property, path: string): JsonSchema | undefined {
    const { policy, writes } = usage;
    switch (property.kind) {
      case 'column':
        return this.column(usage, property.column);
      case 'embedded':
        return orNull(this.object(usage, property.shape));
      case 'relation':
        return writes ? this.relation(policy, property.relation) : undefined;
      case 'setter':
        return writes ? {} : READ_ONLY;
      case 'derived':
        return READ_ONLY;
      case 'broken':
        return policy.ignored.has(path) ? READ_ONLY : undefined;
    }
  }

  private column(usage: RowUsage, column: Column): JsonSchema {
    const { entity } = usage.policy;
    const { role, nullable, primary } = column;
    const types = entity.subtypes.flatMap(({ metadata }) => metadata.discriminatorValue ?? []);
    const values = role === 'discriminator' ? { enum: types } : columnSchema(column);
    // A key or a version that is `null` says that there is none yet.
    const schema = nullable || primary || role === 'version' || role === 'discriminator' ? orNull(values) : values;
    return this.maySend(usage, column) ? schema : { ...schema, ...READ_ONLY };
  }

  /** Whether a payload's value for a column counts: it is written, or names the row, or is a condition. */
  private maySend({ policy, writes }: RowUsage, column: Column): boolean {
    const { role, insertable } = column;
    const { junction } = policy.source;
    const nestingKeys = junction ? [junction.key, junction.onward] : policy.parentKeys;
    if (policy.suppliedCell(column) !== undefined || isInAny(nestingKeys, column)) return false;
    if (policy.keyColumns.has(column) || isInAny(toArray(policy.relation?.through?.onward), column)) return true;
    if (!writes || column === policy.position || this.positions.has(column)) return false;
    if (role === 'version' || role === 'discriminator') return true;
    if (role && !policy.readsDate(column)) return policy.writesDeleteDate(column);
    // An `update` function is shown the date.
    if (role && typeof policy.options.update === 'function') return true;
    const isWritten = ({ creates, edits }: Permissions): boolean =>
      (creates && insertable) || (edits && !role && !policy.insertOnly.has(column));
    return policy.permits(column) && policy.granted.some(isWritten);
  }

  /** A relation's policy for each target, if a payload may hold it: it is opted in, or comes with each read. */
  private variantsOf(policy: Policy, relation: Relation): readonly RelationPolicy[] {
    const optedIn = this.policies.below(policy, relation);
    if (optedIn.length) return optedIn;
    return this.policies.included(policy).find(([one]) => one.relation.name === relation.name) ?? NONE;
  }

  private relation(policy: Policy, relation: Relation): JsonSchema | undefined {
    const isMiddle = relation.name === policy.relation?.through?.middle.name;
    if ((policy.leadsBack(relation) && !isMiddle) || policy.hidden.has(relation.name)) return READ_ONLY;
    const variants = this.variantsOf(policy, relation);
    const isOptedIn = this.policies.below(policy, relation).length > 0;
    const key = isOptedIn ? undefined : columnUnder(relation);
    if (key && !variants.length) return this.column({ policy, writes: true }, key);
    if (!variants.length) return policy.ignored.has(relation.name) ? READ_ONLY : undefined;
    const schema = relation.many ? this.toMany(variants[0]) : this.toOne(variants);
    const isWritten = key ?? (isOptedIn && policy.permits(relation.name));
    return isWritten ? schema : { ...schema, ...READ_ONLY };
  }

  private toOne(variants: readonly RelationPolicy[]): JsonSchema {
    const [{ heldKey }] = variants;
    const schema = anyOf(...variants.map((policy) => this.member(policy, policy.strategy)));
    // A row that is soft-removed or out of scope is read as `null`.
    const mayBeUnseen = variants.some(({ entity, scope }) => entity.table.deleteDate ?? !isEverything(scope));
    return !heldKey?.constraint || clearableColumns(heldKey).length || mayBeUnseen
      ? anyOf(schema, { type: 'null' })
      : schema;
  }

  private toMany(policy: RelationPolicy): JsonSchema {
    if (policy.position && policy.relation.pivot) this.positions.add(policy.position);
    const listOf = (operation: Operation): JsonSchema => ({ type: 'array', items: this.member(policy, operation) });
    if (!policy.operations.length) return listOf(policy.strategy);
    const properties = Object.fromEntries(policy.operations.map((operation) => [operation, listOf(operation)]));
    return anyOf(listOf(policy.strategy), { type: 'object', properties, additionalProperties: false });
  }

  /** A row, or its primary key alone. */
  private member(policy: RelationPolicy, operation: Operation): JsonSchema {
    const row = this.rowOrReference({ policy, writes: writesUnder(policy, operation) });
    const open = policy.heldKey?.type ? NONE : bareKeyColumnsOf(policy, policy.parentKeys);
    return open.length === 1 ? anyOf(row, columnSchema(open[0])) : row;
  }
}
