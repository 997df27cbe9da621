/* eslint-disable @typescript-eslint/no-require-imports -- an optional peer is loaded only when it is needed */
import type * as ClassTransformer from 'class-transformer';
import type { MetadataStorage } from 'class-transformer/types/MetadataStorage';
import type { Shape } from '../../metadata/shape';
import { getOrAdd } from '../../util/collections';
import { type Class, isRecord, lineage, type Properties } from '../../util/objects';
import { optional } from '../../util/optional';
import { coerceTo, dateWithMonthName } from '../../values/coerce';
import { checkDepth } from '../../values/json';

const transformer = optional<typeof ClassTransformer>(() => require('class-transformer'));
const storage = optional<{ defaultMetadataStorage: MetadataStorage }>(() => require('class-transformer/cjs/storage'));

const PLAIN_TO_CLASS = 0;

type Step = (value: unknown, source: Properties, maxDepth: number) => unknown;

/**
 * What class-transformer's decorators say about one class. They are applied property by property, because
 * `plainToInstance` would add properties that were not sent, and turn a list's operations into an entity.
 */
export interface Transforms {
  /** Properties by the name under which they are exposed. */
  readonly renamed: ReadonlyMap<string, string>;
  readonly steps: ReadonlyMap<string, readonly Step[]>;
  readonly excluded: ReadonlySet<string>;
}

const cache = new WeakMap<Shape, Transforms | null>();

const isOneWayOut = (options: { toPlainOnly?: boolean; toClassOnly?: boolean } | undefined): boolean =>
  Boolean(options?.toPlainOnly && !options.toClassOnly);

function typeStep(metadata: MetadataStorage, target: Class, name: string): Step[] {
  const declared = metadata.findTypeMetadata(target, name);
  if (!declared?.typeFunction) return [];
  return [
    (value, object, maxDepth) => {
      const type = declared.typeFunction({
        newObject: {},
        object,
        property: name,
      }) as ClassTransformer.ClassConstructor<object>;
      const convert = (item: unknown): unknown => {
        if (isRecord(item)) return transformer()!.plainToInstance(type, item);
        if (type.name === 'String' && typeof item === 'number') return String(item);
        return (type.name === 'Date' && dateWithMonthName(item)) || coerceTo(type.name, item);
      };
      checkDepth(value, maxDepth);
      return Array.isArray(value) ? value.map(convert) : convert(value);
    },
  ];
}

function read(shape: Shape, metadata: MetadataStorage): Transforms | undefined {
  const renamed = new Map<string, string>();
  const steps = new Map<string, Step[]>();
  const excluded = new Set<string>();
  for (const target of shape.classes.flatMap((at) => lineage(at).slice(0, 1))) {
    const exposed = metadata.getExposedMetadatas(target).filter(({ options }) => !isOneWayOut(options));
    for (const { options, propertyName } of exposed) if (options?.name) renamed.set(options.name, propertyName!);
    for (const name of metadata.getExcludedProperties(target, PLAIN_TO_CLASS)) excluded.add(name);
    const classRule = metadata.findExcludeMetadata(target, undefined as never);
    const excludesAll = metadata.getStrategy(target) === 'excludeAll' && !isOneWayOut(classRule.options);

    for (const name of new Set([...shape.properties.keys(), ...renamed.values()])) {
      const exposure = exposed.find(({ propertyName }) => propertyName === name);
      // With no group asked for, class-transformer leaves out what is exposed only to groups.
      if (exposure ? exposure.options?.groups?.length : excludesAll) excluded.add(name);
      const own: Step[] = shape.properties.get(name)?.kind === 'column' ? typeStep(metadata, target, name) : [];
      for (const { transformFn, options } of metadata.findTransformMetadatas(target, name, PLAIN_TO_CLASS)) {
        if (!options?.groups?.length) {
          own.push((value, obj) => transformFn({ value, key: name, obj, type: PLAIN_TO_CLASS, options: {} }));
        }
      }
      if (own.length && !steps.has(name)) steps.set(name, own);
    }
  }
  return renamed.size || steps.size || excluded.size ? { renamed, steps, excluded } : undefined;
}

function findTransforms(shape: Shape): Transforms | null {
  const metadata = storage()?.defaultMetadataStorage;
  return (metadata && read(shape, metadata)) ?? null;
}

export function transformsOf(shape: Shape): Transforms | undefined {
  return getOrAdd(cache, shape, findTransforms) ?? undefined;
}
