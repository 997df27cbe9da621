import { types } from 'node:util';
import { faults } from '../../api/messages';
import { tryParseCell } from '../../metadata/cells';
import { ownValues, propertiesWithin, type Property, type Shape } from '../../metadata/shape';
import { extendsClass, getPath, isPlain, isRecord, type Properties, snapshotOf } from '../../util/objects';
import { suggestion } from '../../util/suggestion';
import { lazyKeysOf } from '../../util/typeorm-internals';
import { DepthFault, ValueFault } from '../../values/codec';
import { isSameValue } from '../entities/sent-values';
import { joinPath, valueFault } from './faults';
import { DESTROY, formValue, isBlank, readDestroy } from './form-input';
import { nestedValue } from './nested-values';
import { namesRow, parseColumn, refuseValue } from './parse-column';
import type { NodeParser } from './parse-node';
import { parseRelation, refuseBrokenRelation, variantsOf } from './parse-relation';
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

/** Parses each property of a row, or of one of its embedded objects. `prefix` is the key of that object in the payload. */
export function parseObject(
  current: NodeParser,
  shape: Shape,
  source: Properties,
  prefix: string,
  isOuterExcluded: boolean,
): void {
  const { node, parser } = current;
  const isData = isPlain(source);
  const isEntity = !isData && extendsClass(source.constructor, shape.classes[0]);
  const transforms =
    parser.options.transform !== false && current.depth >= 0 && !isEntity ? transformsOf(shape) : undefined;
  const values = isData ? source : valuesOf(shape, source, isEntity);
  for (const key of Object.keys(values)) {
    const name = transforms?.renamed.get(key) ?? key;
    const property = shape.properties.get(name);
    const given = values[key];
    if (given === undefined || (!prefix && isOfLink(current, key, given, isEntity))) continue;
    if (isIgnored(current, shape, name, property)) continue;
    if (key !== name && isIgnored(current, shape, key, property)) continue;
    const sent = node.isForm && property?.kind === 'column' ? formValue(property.column, given) : given;
    const at = joinPath(prefix, key);
    const isExcluded = isOuterExcluded || (transforms?.excluded.has(name) ?? false);
    if (key !== name) node.sentAs = new Map(node.sentAs).set([...shape.path, name].join('.'), key);
    // A `@Transform` such as `Number(value)` would make a value of a form's blank.
    const isNoValue = node.isForm && sent === '' && property?.kind === 'column' && !property.column.codec.keepsEmpty;
    const isConverted = (transforms || typeof sent === 'object') && !isNoValue;
    const value = isConverted ? transformedValue(current, shape, source, name, sent, at, transforms) : sent;
    if (value === undefined) continue;
    if (node.isBase && value !== sent && property?.kind === 'column') {
      node.untransformed = new Map(node.untransformed).set(property.column, tryParseCell(property.column, sent));
    }
    if (!property) parseExtra(current, shape, name, value, at, isEntity, isExcluded);
    else if (property.kind === 'column') parseColumn(current, property.column, value, at, isExcluded, value !== sent);
    else if (property.kind === 'relation') parseRelation(current, property.relation, value, at, isExcluded);
    else if (property.kind === 'embedded') parseEmbedded(current, property, value, at, isExcluded);
    else if (property.kind === 'broken') refuseBrokenRelation(current, property.relation, at);
    else parseSetter(current, [...shape.path, name], value, at, isExcluded);
  }
}

/** A value after class-transformer's decorators. None if they refuse it. */
function transformedValue(
  current: NodeParser,
  shape: Shape,
  source: Properties,
  name: string,
  sent: unknown,
  at: string,
  transforms?: Transforms,
): unknown {
  const { maxDepth, options } = current.parser;
  const property = shape.properties.get(name);
  const column = property?.kind === 'column' ? property.column : undefined;
  try {
    const value = (transforms?.steps.get(name) ?? []).reduce((last, step) => step(last, source, maxDepth), sent);
    return column ? nestedValue(shape, source, name, value, options) : value;
  } catch (thrown) {
    const isForeign = types.isNativeError(thrown) && !(thrown instanceof ValueFault || thrown instanceof DepthFault);
    return refuseValue(
      current,
      isForeign ? new ValueFault('could not be transformed') : thrown,
      at,
      sent,
      column,
      transforms?.excluded.has(name) ?? false,
    );
  }
}

/** Whether a property is known to say nothing: it is derived, hidden by the options, or of a row that is only named. */
function isIgnored(current: NodeParser, shape: Shape, name: string, property: Property | undefined): boolean {
  const { ignored } = current.node.policy;
  if (property?.kind === 'derived') return true;
  const own = property?.kind === 'relation' ? property.relation.name : undefined;
  // A name that is no property, such as `__typename`, can stand in an embedded object too.
  const isNamed =
    ignored.size && (ignored.has(own ?? [...shape.path, name].join('.')) || (!property && ignored.has(name)));
  if (isNamed && !current.isLookUp) return true;
  return current.keysOnly && (!property || (property.kind === 'column' && !namesRow(current, property.column)));
}

/** Keys that describe the link, not the row: `pivot`, a form's `_destroy`, and a morph-to's `type` and `id`. */
function isOfLink(current: NodeParser, key: string, value: unknown, isEntity: boolean): boolean {
  const { pivot, policy, isForm } = current.node;
  if (key === DESTROY && isForm && !policy.ignored.has(key)) return checkDestroy(current, value);
  if (key === 'pivot') return pivot !== undefined;
  if (!policy.heldKey?.type || (key !== 'type' && key !== 'id')) return false;
  if (policy.entity.shape.properties.has(key) && (isEntity || key === 'id')) return false;
  if (key === 'id') parseColumn(current, policy.entity.table.primary[0], value, key, false);
  return true;
}

/** Only refuses a `_destroy` that is no boolean, since the node's operation has its meaning already. */
function checkDestroy(current: NodeParser, value: unknown): true {
  try {
    readDestroy(value);
  } catch (thrown) {
    current.refuse(
      valueFault(thrown, () => current.path(DESTROY), value),
      DESTROY,
    );
  }
  return true;
}

/** A property that the entity does not map. One that its class declares, such as a password to hash, is passed on. */
function parseExtra(
  current: NodeParser,
  shape: Shape,
  name: string,
  value: unknown,
  at: string,
  isEntity: boolean,
  isExcluded: boolean,
): void {
  const { node } = current;
  const { policy } = node;
  const path = [...shape.path, name];
  if (!isEntity && !policy.entity.declares(shape, name)) {
    if (current.parser.options.unknown === 'ignore') return;
    const names = [...shape.properties].filter(([, { kind }]) => kind !== 'derived').map(([known]) => known);
    const fault = faults.unknownField(policy.entity.name, suggestion(name, names));
    node.faults = [...node.faults, { key: at, fault, value: snapshotOf(value) }];
    return;
  }
  const isMethod = name === '__proto__' || typeof getPath(policy.entity.sample, path) === 'function';
  if (isMethod || isExcluded) return;
  if (policy.permits(path.join('.'))) node.extras = new Map(node.extras).set(path.join('.'), snapshotOf(value));
  else if (!isEntity && isForHooks(current, path, value)) {
    node.faults = [...node.faults, { key: at, fault: faults.field(), value: snapshotOf(value) }];
  }
}

/** Whether a value that is no column, such as a password, can only be meant for a hook: no loaded entity would have had it. */
function isForHooks({ node, parser }: NodeParser, path: readonly string[], value: unknown): boolean {
  const { entity } = node.policy;
  if (isBlank(value) || isSameValue(getPath(entity.sample, path), value)) return false;
  return parser.hooks.of(entity).size > 0 && !parser.hooks.hasLoadHooks(entity);
}

function parseSetter(
  current: NodeParser,
  path: readonly string[],
  value: unknown,
  key: string,
  isExcluded: boolean,
): void {
  const { node } = current;
  const isPermitted = node.policy.permits(path.join('.'));
  node.setters = [...node.setters, { path, key, value: snapshotOf(value), isPermitted, isExcluded }];
}

function parseEmbedded(
  current: NodeParser,
  property: Property & { kind: 'embedded' },
  value: unknown,
  at: string,
  isExcluded: boolean,
): void {
  if (isRecord(value)) {
    current.node.embedded = [...current.node.embedded, property.shape];
    return parseObject(current, property.shape, value, at, isExcluded);
  }
  if (value !== null) return current.addFault(at, faults.notAnObject());
  for (const inner of propertiesWithin(property)) {
    const name = inner.kind === 'column' ? inner.column.property : inner.kind === 'relation' && inner.relation.name;
    if (!name || current.node.policy.ignored.has(name)) continue;
    if (inner.kind === 'column' && !inner.column.primary && !inner.column.role) {
      parseColumn(current, inner.column, null, at, isExcluded);
    } else if (inner.kind === 'relation' && !inner.relation.many && variantsOf(current, inner.relation).length) {
      parseRelation(current, inner.relation, null, at, isExcluded);
    }
  }
}
