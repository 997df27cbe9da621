import { types } from 'node:util';
import { allowsWrites } from '../../metadata/policy/permissions';
import { isOwnGetter, ownValues } from '../../metadata/shape';
import type { Policies, Policy, Shape } from '../../metadata/types';
import { transformsOf } from '../../pipeline/parse/transforms';
import { addNew, NONE } from '../../util/collections';
import { copyOf, extendsClass, isPlain, isRecord, type Properties, sameData } from '../../util/objects';
import type { Weight } from '../../util/sizes';
import type { FeedRow } from './chunks';

/** How an object within a row is read: as rows of a policy, or, with none, as a column's value. */
interface InputPlace {
  readonly policy: Policy;
  readonly shape: Shape;
  /** It is the value of a to-many, and so a list or operations. */
  readonly isList?: boolean;
}

/** An object's properties at one moment. `shape` is for an instance, which can keep them behind accessors. */
interface Saved {
  readonly source: object;
  readonly copy: object;
  readonly place: InputPlace | undefined;
  readonly shape: Shape | undefined;
  /** How many properties of its own it had. */
  readonly size: number;
}

/** A date, or bytes. */
const isScalar = (value: object): boolean => !isRecord(value) && !Array.isArray(value);

function shallowCopy(source: object, shape: Shape | undefined): object {
  if (Array.isArray(source)) return source.slice();
  if (!isRecord(source)) return copyOf(source) as object;
  const copy = shape ? ownValues(shape, source) : { ...source };
  for (const [name, property] of shape?.properties ?? NONE) {
    // Reading a lazy relation would load it.
    const isLazy = property.kind === 'relation' && property.relation.metadata?.isLazy;
    const isOwnSetter = property.kind === 'setter' && extendsClass(source.constructor, shape?.classes[0]);
    const isRead = property.kind !== 'derived' && property.kind !== 'broken' && !isLazy && !isOwnSetter;
    if (isRead && name in source) copy[name] = source[name];
  }
  return copy;
}

/** A getter may make a new value each time, so what is behind accessors is compared only for an instance that came twice. */
function isAsSaved({ source, copy, shape, size }: Saved, repeated: WeakSet<object>): boolean {
  if (isScalar(source)) return sameData(source, copy);
  const held = copy as Properties;
  const now = (shape && repeated.has(source) ? shallowCopy(source, shape) : source) as Properties;
  let count = 0;
  for (const key in now) {
    if (!Object.prototype.hasOwnProperty.call(now, key)) continue;
    count++;
    if (shape && isOwnGetter(shape, now, key)) continue;
    if (!Object.is(now[key], held[key]) && !(shape && sameData(now[key], held[key]))) return false;
  }
  return (now === source ? count : sizeOf(source)) === size;
}

function sizeOf(source: object): number {
  return isScalar(source) ? 0 : Object.keys(source).length;
}

/** The first of the objects as it was saved, with the others in their places. */
function restore(saved: readonly Saved[]): object {
  const blank = ({ source, copy }: Saved): object =>
    (isRecord(source) ? Object.create(Object.getPrototypeOf(source)) : isScalar(source) ? copy : []) as object;
  const made = new Map<unknown, object>(saved.map((one) => [one.source, blank(one)]));
  for (const { source, copy } of saved) {
    for (const [key, value] of isScalar(source) ? [] : Object.entries(copy)) {
      Object.defineProperty(made.get(source), key, {
        value: made.get(value) ?? value,
        enumerable: true,
        writable: true,
        configurable: true,
      });
    }
  }
  return made.get(saved[0].source) ?? saved[0].copy;
}

/** The source's own object while that holds what it did when it was given, and otherwise a copy from then. */
class SavedRow implements FeedRow {
  private restored: object | undefined;

  constructor(
    readonly index: number,
    readonly weight: Weight,
    private readonly saved: readonly Saved[],
    private readonly copies: RowCopies,
  ) {}

  get input(): object {
    const { saved, copies } = this;
    copies.areNeeded ||= !saved.every((one) => isAsSaved(one, copies.repeated));
    if (!copies.areNeeded) return saved[0].source;
    this.restored ??= restore(saved);
    return this.restored;
  }
}

/** A source may fill the same objects again for a later row, so each row is saved as it comes. */
export class RowCopies {
  /** The source has been seen to change a row, and may do so while one is being written. */
  areNeeded = false;
  /** The instances that the source has given more than once. */
  readonly repeated = new WeakSet<object>();
  private readonly instances = new WeakSet<object>();
  private readonly root: InputPlace;

  constructor(
    private readonly policies: Policies,
    policy: Policy,
  ) {
    this.root = { policy, shape: policy.entity.shape };
  }

  take(row: FeedRow): FeedRow {
    const { index, input, weight } = row;
    const first = typeof input === 'object' && input !== null && this.save(input, this.root);
    if (!first) return row;
    const saved = [first];
    let seen: Set<object> | undefined;
    for (const { source, copy, place } of saved) {
      if (isScalar(source)) continue;
      for (const key in copy) {
        const value = (copy as Properties)[key];
        if (typeof value !== 'object' || value === null) continue;
        const inner = place && this.placeOf(place, source, key);
        seen ??= new Set([first.source]);
        const one = inner !== null && addNew(seen, value) && this.save(value, inner);
        if (one) saved.push(one);
      }
    }
    return new SavedRow(index, weight, saved, this);
  }

  private save(source: object, place: InputPlace | undefined): Saved | undefined {
    const isInstance = isRecord(source) && !isPlain(source);
    // An instance in a column, such as a transformer's, can hide its state. A promise or a map is no row.
    if (isInstance && (!place || types.isPromise(source) || types.isMap(source) || types.isSet(source))) {
      return undefined;
    }
    if (isInstance) (this.instances.has(source) ? this.repeated : this.instances).add(source);
    const shape = isInstance ? place?.shape : undefined;
    return { source, copy: shallowCopy(source, shape), place, shape, size: sizeOf(source) };
  }

  /** `null` for what the call does not read, which can lead to any number of other objects. */
  private placeOf(place: InputPlace, holder: object, key: string): InputPlace | undefined | null {
    const { policy, shape, isList } = place;
    if (Array.isArray(holder)) return { policy, shape };
    if (isList) return place;
    const pivot = this.policies.pivot(policy);
    if (key === 'pivot' && pivot) return { policy: pivot, shape: pivot.entity.shape };
    const property = shape.properties.get(transformsOf(shape)?.renamed.get(key) ?? key);
    if (property?.kind === 'embedded') return { policy, shape: property.shape };
    // A `@Transform` can read any property.
    if (!property) return transformsOf(shape) ? undefined : null;
    if (property.kind !== 'relation') return property.kind === 'derived' ? null : undefined;
    const { relation } = property;
    const [below] = this.policies.below(policy, relation);
    const isWritten = Object.values(policy.permissions).some(allowsWrites);
    const isRead = relation.name !== policy.relation?.inverse && (isWritten || policy.isKeyPart(relation));
    return below && isRead ? { policy: below, shape: below.entity.shape, isList: relation.many } : null;
  }
}
