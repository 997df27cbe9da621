/* eslint-disable @typescript-eslint/no-require-imports -- an optional peer is loaded only when it is needed */
import type * as ClassTransformer from 'class-transformer';
import type { MetadataStorage } from 'class-transformer/types/MetadataStorage';
import { SyncConfigError } from '../../api/errors';
import type { Property, Shape } from '../../metadata/shape';
import { copyFor } from '../../metadata/transformed';
import { getOrAdd } from '../../util/collections';
import { type Class, isPlain, isRecord, lineage, type Properties } from '../../util/objects';
import { optional } from '../../util/optional';
import { coerceTo, dateWithMonthName } from '../../values/coerce';
import { checkDepth } from '../../values/json';

const transformer = optional<typeof ClassTransformer>(() => require('class-transformer'));
const storage = optional<MetadataStorage>(findStorage);

/** A bundler may give the application class-transformer's ES modules. A decorated class shows which copy is in use. */
function findStorage(): MetadataStorage | undefined {
  class Probe {}
  transformer()?.Exclude()(Probe);
  const ifUsed = ({ defaultMetadataStorage: found }: { defaultMetadataStorage: MetadataStorage }) =>
    found.getStrategy(Probe) === 'excludeAll' ? found : undefined;
  try {
    return ifUsed(require('class-transformer/cjs/storage')) ?? ifUsed(require('class-transformer/esm5/storage'));
  } catch {
    return undefined;
  }
}

export function checkTransformsReadable(): void {
  if (storage() || !transformer()) return;
  throw new SyncConfigError('class-transformer is loaded twice. Keep it out of the bundle, or set "transform: false".');
}

const PLAIN_TO_CLASS = 0;
const CLASS_TO_PLAIN = 1;

type TransformStep = (value: unknown, source: Properties, maxDepth: number) => unknown;

/**
 * What class-transformer's decorators say about one class. They are applied property by property, because
 * `plainToInstance` would add properties that were not sent, and turn a list's operations into an entity.
 */
export interface Transforms {
  /** Properties by the name under which they are exposed. */
  readonly renamed: ReadonlyMap<string, string>;
  readonly steps: ReadonlyMap<string, readonly TransformStep[]>;
  readonly excluded: ReadonlySet<string>;
  /** The properties with a `@Transform`, whose input can be anything. */
  readonly transformed: ReadonlySet<string>;
}

const cache = new WeakMap<Shape, Transforms | null>();

const isOneWayOut = (options: { toPlainOnly?: boolean; toClassOnly?: boolean } | undefined): boolean =>
  Boolean(options?.toPlainOnly && !options.toClassOnly);

/** The class that a property's `@Type` gives one of its values: the discriminator's choice, or else the declared one. */
export function declaredClass(target: unknown, name: string, object: Properties, item: unknown): Class | undefined {
  const declared = storage()?.findTypeMetadata(target as Class, name);
  const { property = '', subTypes = [] } = declared?.options.discriminator ?? {};
  const chosen = subTypes.find((subType) => isRecord(item) && subType.name === item[property]);
  return chosen?.value ?? (declared?.typeFunction?.({ newObject: {}, object, property: name }) as Class | undefined);
}

function typeStep(metadata: MetadataStorage, target: Class, name: string, property?: Property): TransformStep[] {
  const declared: Partial<ClassTransformer.TypeMetadata> = metadata.findTypeMetadata(target, name) ?? {};
  const convert: TransformStep = (item, object, maxDepth) => {
    checkDepth(item, maxDepth);
    if (Array.isArray(item)) return item.map((inner) => convert(inner, object, maxDepth));
    const type = declaredClass(target, name, object, item) as ClassTransformer.ClassConstructor<object>;
    if (type.name === 'String' && typeof item === 'number') return String(item);
    if (!isRecord(item)) return (type.name === 'Date' && dateWithMonthName(item)) || coerceTo(type.name, item);
    // class-transformer deletes discriminators from the objects that it is given.
    const copy = argumentFor(property, item) as Properties;
    // What cannot be copied, such as a decimal, cannot be built again from its properties either.
    if (copy === item && item instanceof type) return item;
    const dropped = !declared.options?.keepDiscriminatorProperty && declared.options?.discriminator?.property;
    if (dropped && copy !== item) delete copy[dropped];
    return transformer()?.plainToInstance(type, copy);
  };
  return declared.typeFunction === undefined ? [] : [convert];
}

/** A `@Transform` may edit its argument in place. Related rows are not copied, since each object is one row. */
function argumentFor(property: Property | undefined, value: unknown): unknown {
  if (property?.kind === 'column') return copyFor(property.column, value);
  if (property?.kind !== 'relation' && isPlain(value)) return { ...(value as object) };
  return Array.isArray(value) ? [...value] : value;
}

function read(shape: Shape, metadata: MetadataStorage): Transforms | undefined {
  const renamed = new Map<string, string>();
  const steps = new Map<string, TransformStep[]>();
  const excluded = new Set<string>();
  const transformed = new Set<string>();
  for (const target of shape.classes.flatMap((at) => lineage(at).slice(0, 1))) {
    const exposed = metadata.getExposedMetadatas(target).filter(({ options }) => !isOneWayOut(options));
    for (const { options, propertyName = '' } of exposed) if (options?.name) renamed.set(options.name, propertyName);
    for (const name of metadata.getExcludedProperties(target, PLAIN_TO_CLASS)) excluded.add(name);
    const classRule = metadata.findExcludeMetadata(target, undefined as never);
    const excludesAll = metadata.getStrategy(target) === 'excludeAll' && !isOneWayOut(classRule.options);

    for (const name of new Set([...shape.properties.keys(), ...exposed.flatMap((one) => one.propertyName ?? [])])) {
      const property = shape.properties.get(name);
      const nearest = metadata.findExposeMetadata(target, name);
      const exposure = exposed.includes(nearest) ? nearest : exposed.find(({ propertyName }) => propertyName === name);
      // With no group asked for, class-transformer leaves out what is exposed only to groups.
      if (exposure ? exposure.options?.groups?.length : excludesAll) excluded.add(name);
      const own: TransformStep[] =
        property?.kind === 'column' || property?.kind === 'setter' ? typeStep(metadata, target, name, property) : [];
      for (const { transformFn, options } of metadata.findTransformMetadatas(target, name, PLAIN_TO_CLASS)) {
        if (options?.groups?.length) continue;
        transformed.add(name);
        const context = { key: name, type: PLAIN_TO_CLASS, options: {} };
        own.push((value, obj) => transformFn({ ...context, obj, value: argumentFor(property, value) }));
      }
      if (own.length && !steps.has(name)) steps.set(name, own);
    }
  }
  return renamed.size || steps.size || excluded.size ? { renamed, steps, excluded, transformed } : undefined;
}

function findTransforms(shape: Shape): Transforms | null {
  const metadata = storage();
  return (metadata && read(shape, metadata)) ?? null;
}

export function transformsOf(shape: Shape): Transforms | undefined {
  return getOrAdd(cache, shape, findTransforms) ?? undefined;
}

/** The properties that `@Exclude` keeps out of an application's answers. */
export function unserializedNames({ classes }: Shape): string[] {
  const targets = classes.flatMap((at) => lineage(at).slice(0, 1));
  return targets.flatMap((target) => storage()?.getExcludedProperties(target, CLASS_TO_PLAIN) ?? []);
}
