import { types } from 'node:util';
import { type Fault, faults } from '../../api/messages';
import { defaultCell, parseCell, tryParseCell } from '../../metadata/cells';
import { type Column, describeColumns, isPlainDeleteDate } from '../../metadata/column';
import { brokenRelationError } from '../../metadata/native-relations';
import type { BrokenRelation } from '../../metadata/relation';
import { ownValues, propertiesWithin, type Property, type Shape } from '../../metadata/shape';
import { copyFor } from '../../metadata/transformed';
import type { ForeignKey, Policy, Relation, RelationPolicy } from '../../metadata/types';
import {
  extendsClass,
  getPath,
  isPlain,
  isRecord,
  type Mutable,
  type Properties,
  snapshotOf,
} from '../../util/objects';
import { suggestion } from '../../util/suggestion';
import { lazyKeysOf, withoutLazyKey } from '../../util/typeorm-internals';
import { type Cell, DepthFault, ValueFault } from '../../values/codec';
import { errorAt, joinPath, pathStep, valueFault } from './faults';
import { DESTROY, formValue, readDestroy } from './form-input';
import {
  hasZeroId,
  InputNode,
  type ListInput,
  listInput,
  nestingKeysOf,
  permissionsOfNode,
  type RelationInput,
} from './input-node';
import { nestedValue } from './nested-values';
import { parseRelation } from './parse-relation';
import type { Parser, RowCount } from './parser';
import type { ObjectVisit } from './same-objects';
import { bareKeyColumnsOf, checkRepeatable, columnUnder, isEmptyKeyPart, saysMore } from './sent-columns';
import { type Transforms, transformsOf } from './transforms';

/** An instance can keep a column behind an accessor, and keeps an unsettled lazy relation under another name. */
function valuesOf(shape: Shape, instance: Properties, isEntity: boolean): Properties {
  const values = ownValues(shape, instance);
  for (const [name, property] of shape.properties) {
    if (property.kind === 'relation' && property.relation.metadata?.isLazy) {
      const promise = instance[lazyKeysOf(name).promise];
      if (types.isPromise(promise)) values[name] = promise;
    } else if (property.kind === 'derived' || property.kind === 'broken' || (property.kind === 'setter' && isEntity)) {
      continue;
    } else if (!Object.hasOwn(instance, name) && name in instance) values[name] = instance[name];
  }
  return values;
}

const isRow = (value: unknown): value is Properties =>
  isRecord(value) && (isPlain(value) || !(types.isPromise(value) || types.isMap(value) || types.isSet(value)));

/** Parses one node: its columns into cells, and its relations into lists, whose items it queues. */
export class NodeParser {
  /** The row is never written from here, so only what names it is parsed. */
  private readonly keysOnly: boolean;
  private readonly cells: (Cell | undefined)[];
  private given: unknown[] | undefined;
  private visit: ObjectVisit | undefined;

  constructor(
    readonly parser: Parser,
    readonly node: Mutable<InputNode>,
    private readonly list: ListInput,
    readonly parent: NodeParser | undefined,
    readonly count: RowCount,
    readonly depth = 0,
  ) {
    const { creates, edits } = permissionsOfNode(node);
    this.keysOnly = !creates && !edits;
    this.cells = new Array<undefined>(node.policy.entity.table.columns.length);
    node.cells = this.cells;
  }

  parse(): void {
    const { node } = this;
    const { source, policy } = node;
    const { entity, relation } = policy;
    // Blanks must not pass for a key.
    if (node.droppedIfNew === 'blank' && relation?.many !== false) return;
    const pivotPolicy = relation?.pivot && this.parser.policies.pivot(policy);
    if (pivotPolicy) this.pivot(pivotPolicy);
    if (!isRow(source)) return this.bareKey(source);
    if (entity.table.discriminator) node.subtype = entity.subtypeOf(source);
    this.object(entity.shape, source, '', false);
    // An object with a key is one row wherever it stands, so it need be noted only if it leads further.
    const { primary } = entity.table;
    const hasKey = primary.length === 1 && this.cells[primary[0].index] !== undefined && !hasZeroId(policy, this.cells);
    if (!hasKey && (relation || entity.relations.length)) this.visitObject();
  }

  path(key = ''): string {
    let path = joinPath(pathStep(this.list, this.node), key);
    for (let at = this.parent; at; at = at.parent) path = joinPath(pathStep(at.list, at.node), path);
    return path;
  }

  /** Queues a node below this one. A pivot is on the level of the row that it links. */
  enqueue(node: InputNode, list: ListInput): InputNode {
    const depth = node.policy.relation ? this.depth + 1 : this.depth;
    return this.parser.enqueue(new NodeParser(this.parser, node, list, this, this.count, depth));
  }

  addFault(key: string, fault: Fault, column?: Column): void {
    this.node.faults = [...this.node.faults, { key, fault, column }];
  }

  addRelation(list: RelationInput): void {
    this.node.relations = [...this.node.relations, list];
  }

  /** It is the program's key or match, not a client's payload, so neither `ignore` nor a stamp drops a part of it. */
  private get isLookUp(): boolean {
    return this.depth < 0 || this.node.lookUpCells !== undefined;
  }

  private get nestingKeys(): readonly ForeignKey[] {
    return nestingKeysOf(this.node.policy, this.parent?.node.policy);
  }

  /** For a fault that hides which row is meant. */
  private refuse(fault: Fault, key = ''): void {
    this.addFault(key, fault);
    this.node.unreadable = true;
  }

  private refuseValue(
    thrown: unknown,
    key: string,
    value: unknown,
    column: Column | undefined,
    isExcluded: boolean,
  ): void {
    const { node } = this;
    const fault = valueFault(thrown, () => this.path(key), value, column);
    node.faults = [...node.faults, { key, fault, column, value: column && copyFor(column, value) }];
    if (!column) return;
    if (isExcluded) node.excluded = [...node.excluded, column];
    // A stored key need not be what the entity declares, so the row is looked for all the same.
    const cell = node.policy.keyColumns.has(column) ? (thrown as ValueFault).cell : undefined;
    if (cell !== undefined) this.cells[column.index] = cell;
    else node.unreadable ||= column.primary;
  }

  /** Notes the node's object, once. Returns whether its relations have been parsed elsewhere. */
  private visitObject(): boolean {
    this.visit ??= this.parser.sameObjects.visit(this);
    if (this.visit === 'endless') throw errorAt(this.path(), faults.tooDeep(this.parser.maxDepth));
    return this.visit === 'again';
  }

  private pivot(own: Policy): void {
    const { node } = this;
    const { source, policy, isForm, isBase } = node;
    const list = listInput(own, 'one', 'pivot');
    const pivot = isRecord(source) && !policy.ignored.has('pivot') ? source.pivot : undefined;
    node.pivot = this.enqueue(Object.assign(new InputNode(own, 'add', 0, pivot ?? {}), { isForm, isBase }), list);
  }

  private bareKey(source: unknown): void {
    const { policy } = this.node;
    const { entity, relation } = policy;
    const isKey =
      ['string', 'number', 'bigint'].includes(typeof source) || types.isDate(source) || types.isUint8Array(source);
    if (!relation && this.parent) return this.refuse(faults.notAnObject());
    if (!isKey || source === '') return this.refuse(faults.notARow(entity.name));
    const open = bareKeyColumnsOf(policy, this.nestingKeys);
    if (open.length !== 1) {
      return this.refuse(faults.bareCompositeKey(entity.name, describeColumns(entity.table.primary)));
    }
    this.column(open[0], source, '', false);
  }

  /** The row itself, or one of its embedded objects. */
  private object(shape: Shape, source: Properties, prefix: string, isOuterExcluded: boolean): void {
    const { node, parser } = this;
    const isData = isPlain(source);
    const isEntity = !isData && extendsClass(source.constructor, shape.classes[0]);
    const transforms =
      parser.options.transform !== false && this.depth >= 0 && !isEntity ? transformsOf(shape) : undefined;
    const values = isData ? source : valuesOf(shape, source, isEntity);
    for (const key of Object.keys(values)) {
      const name = transforms?.renamed.get(key) ?? key;
      const property = shape.properties.get(name);
      const given = values[key];
      if (given === undefined || (!prefix && this.isOfLink(key, given, isEntity))) continue;
      if (this.isIgnored(shape, name, property) || (key !== name && this.isIgnored(shape, key, property))) continue;
      const sent = node.isForm && property?.kind === 'column' ? formValue(property.column, given) : given;
      const at = joinPath(prefix, key);
      const isExcluded = isOuterExcluded || (transforms?.excluded.has(name) ?? false);
      if (key !== name) node.sentAs = new Map(node.sentAs).set([...shape.path, name].join('.'), key);
      // A `@Transform` such as `Number(value)` would make a value of a form's blank.
      const isNoValue = node.isForm && sent === '' && property?.kind === 'column' && !property.column.codec.keepsEmpty;
      const isConverted = (transforms || typeof sent === 'object') && !isNoValue;
      const value = isConverted ? this.transformed(shape, source, name, sent, at, transforms) : sent;
      if (value === undefined) continue;
      if (node.isBase && value !== sent && property?.kind === 'column') {
        node.untransformed = new Map(node.untransformed).set(property.column, tryParseCell(property.column, sent));
      }
      if (!property) this.extra(shape, name, value, at, isEntity, isExcluded);
      else if (property.kind === 'column') this.column(property.column, value, at, isExcluded, value !== sent);
      else if (property.kind === 'relation') this.relation(property.relation, value, at, isExcluded);
      else if (property.kind === 'embedded') this.embedded(property, value, at, isExcluded);
      else if (property.kind === 'broken') this.brokenRelation(property.relation, at);
      else this.setter([...shape.path, name], value, at, isExcluded);
    }
  }

  /** A value after class-transformer's decorators. None if they refuse it. */
  private transformed(
    shape: Shape,
    source: Properties,
    name: string,
    sent: unknown,
    at: string,
    transforms?: Transforms,
  ): unknown {
    const { maxDepth, options } = this.parser;
    const property = shape.properties.get(name);
    const column = property?.kind === 'column' ? property.column : undefined;
    try {
      const value = (transforms?.steps.get(name) ?? []).reduce((last, step) => step(last, source, maxDepth), sent);
      return column ? nestedValue(shape, source, name, value, options) : value;
    } catch (thrown) {
      const isForeign = types.isNativeError(thrown) && !(thrown instanceof ValueFault || thrown instanceof DepthFault);
      return this.refuseValue(
        isForeign ? new ValueFault('could not be transformed') : thrown,
        at,
        sent,
        column,
        transforms?.excluded.has(name) ?? false,
      );
    }
  }

  /** Whether a property is known to say nothing: it is derived, hidden by the options, or of a row that is only named. */
  private isIgnored(shape: Shape, name: string, property: Property | undefined): boolean {
    const { ignored } = this.node.policy;
    if (property?.kind === 'derived') return true;
    const own = property?.kind === 'relation' ? property.relation.name : undefined;
    // A name that is no property, such as `__typename`, can stand in an embedded object too.
    const isNamed =
      ignored.size && (ignored.has(own ?? [...shape.path, name].join('.')) || (!property && ignored.has(name)));
    if (isNamed && !this.isLookUp) return true;
    return this.keysOnly && (!property || (property.kind === 'column' && !this.namesRow(property.column)));
  }

  /** Keys that describe the link, not the row: `pivot`, a form's `_destroy`, and a morph-to's `type` and `id`. */
  private isOfLink(key: string, value: unknown, isEntity: boolean): boolean {
    const { pivot, policy, isForm } = this.node;
    if (key === DESTROY && isForm && !policy.ignored.has(key)) return this.checkDestroy(value);
    if (key === 'pivot') return pivot !== undefined;
    if (!policy.heldKey?.type || (key !== 'type' && key !== 'id')) return false;
    if (policy.entity.shape.properties.has(key) && (isEntity || key === 'id')) return false;
    if (key === 'id') this.column(policy.entity.table.primary[0], value, key, false);
    return true;
  }

  /** Its meaning is in the node's operation by now. */
  private checkDestroy(value: unknown): true {
    try {
      readDestroy(value);
    } catch (thrown) {
      this.refuse(
        valueFault(thrown, () => this.path(DESTROY), value),
        DESTROY,
      );
    }
    return true;
  }

  private namesRow(column: Column): boolean {
    const { keyColumns, relation } = this.node.policy;
    if (column.role === 'version') return this.node.operation === 'delete';
    return keyColumns.has(column) || (relation?.through?.onward.columns.includes(column) ?? false);
  }

  /** A property that the entity does not map. One that its class declares, such as a password to hash, is passed on. */
  private extra(shape: Shape, name: string, value: unknown, at: string, isEntity: boolean, isExcluded: boolean): void {
    const { node } = this;
    const { policy } = node;
    const path = [...shape.path, name];
    if (!isEntity && !policy.entity.declares(shape, name)) {
      if (this.parser.options.unknown === 'ignore') return;
      const names = [...shape.properties].filter(([, { kind }]) => kind !== 'derived').map(([known]) => known);
      const fault = faults.unknownField(policy.entity.name, suggestion(name, names));
      node.faults = [...node.faults, { key: at, fault, value: snapshotOf(value) }];
      return;
    }
    const isMethod = name === '__proto__' || typeof getPath(policy.entity.sample, path) === 'function';
    if (isMethod || isExcluded || !policy.permits(path.join('.'))) return;
    node.extras = new Map(node.extras).set(path.join('.'), snapshotOf(value));
  }

  private setter(path: readonly string[], value: unknown, key: string, isExcluded: boolean): void {
    const { node } = this;
    const isPermitted = node.policy.permits(path.join('.'));
    node.setters = [...node.setters, { path, key, value: snapshotOf(value), isPermitted, isExcluded }];
  }

  private embedded(property: Property & { kind: 'embedded' }, value: unknown, at: string, isExcluded: boolean): void {
    if (isRecord(value)) {
      this.node.embedded = [...this.node.embedded, property.shape];
      return this.object(property.shape, value, at, isExcluded);
    }
    if (value !== null) return this.addFault(at, faults.notAnObject());
    for (const inner of propertiesWithin(property)) {
      const name = inner.kind === 'column' ? inner.column.property : inner.kind === 'relation' && inner.relation.name;
      if (!name || this.node.policy.ignored.has(name)) continue;
      if (inner.kind === 'column' && !inner.column.primary && !inner.column.role) {
        this.column(inner.column, null, at, isExcluded);
      } else if (inner.kind === 'relation' && !inner.relation.many && this.variantsOf(inner.relation).length) {
        this.relation(inner.relation, null, at, isExcluded);
      }
    }
  }

  private column(column: Column, value: unknown, at: string, isExcluded: boolean, isTransformed = false): void {
    const { node } = this;
    const { role } = column;
    if (role === 'discriminator') return this.discriminator(column, value, at);
    // Whether a base names a row by a hidden key would show in the outcome.
    if (node.isBase && column.secret && node.policy.keyColumns.has(column)) return;
    if (node.policy.stamps.onInsert.has(column) && at && !this.isLookUp) return;
    if (role && !this.readsKept(column)) return;
    if (column.primary && (value === null || (value === '' && !isEmptyKeyPart(node.policy, column)))) return;
    let cell: Cell;
    try {
      cell = parseCell(column, value, this.parser.maxDepth);
    } catch (thrown) {
      return this.refuseValue(thrown, at, value, column, isExcluded);
    }
    if (cell === null && column.primary) return;
    // A row that was created from this blank is found by its default.
    if (node.isForm && !column.nullable && node.policy.keyColumns.has(column)) cell ??= defaultCell(column) ?? null;
    this.cells[column.index] = cell;
    if (isExcluded) node.excluded = [...node.excluded, column];
    const isTransformers = column.transformers.length > 0;
    if (isTransformers && node.policy.keyColumns.has(column)) checkRepeatable(node.policy, column, value, cell);
    if (!isTransformers && !isTransformed && !saysMore(column, value, cell)) return;
    this.given ??= new Array<unknown>(this.cells.length);
    this.given[column.index] = copyFor(column, value);
    node.given = this.given;
  }

  /** Whether the payload's value counts for a column that the library or the database keeps. */
  private readsKept(column: Column): boolean {
    const { policy } = this.node;
    return (
      column.role === 'version' ||
      policy.readsDate(column) ||
      policy.writesDeleteDate(column) ||
      isPlainDeleteDate(column)
    );
  }

  private discriminator(column: Column, value: unknown, at: string): void {
    const { node } = this;
    const { subtypes } = node.policy.entity;
    const names = subtypes.map(({ metadata }) => String(metadata.discriminatorValue));
    if (value === null || value === '') return;
    const subtype = ['string', 'number'].includes(typeof value) ? subtypes[names.indexOf(String(value))] : undefined;
    if (subtype) node.subtype = subtype;
    // A stored row can be of a type that is no more.
    else node.faults = [...node.faults, { key: at, fault: faults.unknownType(names), column, value }];
  }

  private variantsOf(relation: Relation): readonly RelationPolicy[] {
    return this.parser.policies.below(this.node.policy, relation);
  }

  private relation(relation: Relation, value: unknown, at: string, isExcluded: boolean): void {
    const { node, parser } = this;
    const isLazy = relation.metadata?.isLazy;
    const namesRow = relation.heldKey?.columns.some((column) => this.namesRow(column));
    if ((this.visitObject() || this.keysOnly) && !namesRow) return;
    if (isLazy && types.isPromise(value)) {
      return parser.whenSettled(value, (settled) => this.relation(relation, settled, at, isExcluded));
    }
    if (value === undefined || this.isBackReference(relation, value)) return;
    const optedIn = this.variantsOf(relation);
    const column = optedIn.length || isRecord(value) ? undefined : columnUnder(relation);
    if (column) return this.column(column, value, at, isExcluded);
    // What is only included comes with each read, and so may be sent back as it was.
    const variants = optedIn.length
      ? optedIn
      : parser.policies.included(node.policy).find(([one]) => one.relation.name === relation.name);
    if (!variants) return this.notOptedIn(at);
    // A lazy relation can stand under two keys: `posts` and `__posts__`.
    if (node.relations.some(({ policy }) => policy.relation.name === relation.name)) return;
    const label = isLazy ? withoutLazyKey(at) : at;
    parseRelation(this, variants, label, value, isExcluded || !optedIn.length || !node.policy.permits(relation.name));
  }

  private brokenRelation({ name, declared }: BrokenRelation, at: string): void {
    if (this.keysOnly) return;
    if (declared) throw brokenRelationError(this.node.policy.entity, name);
    this.notOptedIn(at);
  }

  private notOptedIn(at: string): void {
    // A client may have read more relations than it can write.
    if (this.parser.options.unknown !== 'ignore' && !this.node.isBase) {
      this.addFault(at, faults.notOptedIn(this.node.policy.entity.name));
    }
  }

  private isBackReference({ heldKey, name }: Relation, value: unknown): boolean {
    const { relation } = this.node.policy;
    if (heldKey) return this.nestingKeys.some((key) => key.id === heldKey.id);
    if (!relation || name !== relation.inverse) return false;
    return relation.owned || (Array.isArray(value) && value.includes(this.parent?.node.source));
  }
}
