import { inspect, types } from 'node:util';

export type Properties = Record<string, unknown>;
export type Class = abstract new (...args: never[]) => object;

/** An object that has properties to read, as opposed to a list or a scalar such as a date or bytes. */
export function isRecord(value: unknown): value is Properties {
  if (typeof value !== 'object' || value === null) return false;
  if (Object.getPrototypeOf(value) === Object.prototype) return true;
  return !Array.isArray(value) && !types.isDate(value) && !ArrayBuffer.isView(value);
}

/** Also true for objects of another realm, such as a test runner's. */
export function isPlain(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

export const isInstance = (value: unknown): value is Properties => isRecord(value) && !isPlain(value);

export function getPath(object: unknown, path: readonly string[]): unknown {
  let value = object;
  for (const name of path) value = (value as Properties | null | undefined)?.[name];
  return value;
}

/** Makes plain objects on the way, and changes none that was there. */
export function setPath(object: Properties, [name, ...rest]: readonly string[], value: unknown): void {
  object[name] = rest.length ? { ...(object[name] as Properties | undefined) } : value;
  if (rest.length) setPath(object[name] as Properties, rest, value);
}

/** Copies the mutable values that drivers and JSON produce. */
export function copyOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copyOf);
  if (types.isDate(value)) return new Date(value.getTime());
  if (types.isUint8Array(value)) return Uint8Array.prototype.slice.call(value);
  if (!isPlain(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyOf(item)]));
}

/** Whether a value holds nothing that a structured clone would lose, such as a class or a function. */
export function isOnlyData(value: unknown): boolean {
  const values = new Set([value]);
  for (const one of values) {
    if (typeof one === 'function' || typeof one === 'symbol' || types.isProxy(one) || isInstance(one)) return false;
    for (const inner of isRecord(one) || Array.isArray(one) ? Object.values(one) : []) values.add(inner);
  }
  return true;
}

/** Deep equality of plain data. Two instances of a class are never found equal, since they can hide their state. */
export function sameData(a: unknown, b: unknown): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return a === b;
  if (types.isDate(a) && types.isDate(b)) return a.getTime() === b.getTime();
  if (types.isUint8Array(a) && types.isUint8Array(b)) return Buffer.compare(a, b) === 0;
  if (Array.isArray(a) ? !Array.isArray(b) : !isPlain(a) || !isPlain(b)) return false;
  const entries = Object.entries(a);
  return (
    entries.length === Object.keys(b).length && entries.every(([key, value]) => sameData(value, (b as Properties)[key]))
  );
}

/** Deeper than this, a snapshot shares what it finds; the limits refuse such input anyway. */
const SNAPSHOT_DEPTH = 2000;

/** A deep copy, with its shared objects and cycles. What it `keeps`, and an instance that shows no state, is not copied. */
export function snapshotOf(payload: unknown, keeps: (object: object) => boolean = isInstance): unknown {
  const copies = new Map<object, object>();
  return (function copy(value: unknown, depth: number): unknown {
    if (typeof value !== 'object' || value === null || keeps(value) || depth > SNAPSHOT_DEPTH) return value;
    const isData =
      Array.isArray(value) ||
      isPlain(value) ||
      (isRecord(value) && !types.isPromise(value) && Object.keys(value).length > 0);
    if (!isData) return copyOf(value);
    if (copies.has(value)) return copies.get(value);
    const made = (Array.isArray(value) ? [] : Object.create(Object.getPrototypeOf(value))) as object;
    copies.set(value, made);
    for (const [key, held] of Object.entries(Object.getOwnPropertyDescriptors(value))) {
      // The copy of a frozen object can be edited.
      const editable = { writable: true, configurable: !(key === 'length' && Array.isArray(value)) };
      const descriptor = 'value' in held ? { ...held, ...editable, value: copy(held.value, depth + 1) } : held;
      Object.defineProperty(made, key, descriptor);
    }
    return made;
  })(payload, 0);
}

/** Whether a copy of an instance would be broken, because its getters or methods read `#private` fields. */
export function hidesState(value: unknown): boolean {
  if (!isInstance(value)) return false;
  const copy = Object.setPrototypeOf({ ...value }, Object.getPrototypeOf(value)) as { toJSON?(): unknown };
  try {
    for (const name of Object.getOwnPropertyNames(Object.getPrototypeOf(value))) Reflect.get(copy, name);
    copy.toJSON?.();
    return /this\.#/.test(String(value.constructor));
  } catch (error) {
    return /private|receiver/i.test(String(error));
  }
}

export const copyWithClasses = (value: unknown): unknown => snapshotOf(value, hidesState);

/** A class and its superclasses, nearest first. */
export function lineage(target: unknown): Class[] {
  const classes: Class[] = [];
  for (let at = target; typeof at === 'function' && at.prototype; at = Object.getPrototypeOf(at)) {
    classes.push(at as Class);
  }
  return classes;
}

export function extendsClass(target: unknown, base: unknown): boolean {
  return target === base || lineage(target).includes(base as Class);
}

/** All of a value as text, to compare values of any class by. */
export const printed = (value: unknown): string =>
  inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null, sorted: true });

/** For the stage that builds a value. Every later stage sees it as read-only. */
export type Mutable<Value> = { -readonly [Key in keyof Value]: Value[Key] };

/** Calls back when an own property is first read. Returns false, and does nothing, if the object has no such property. */
export function onFirstRead(object: Properties, name: string, callback: () => void): boolean {
  if (!Object.hasOwn(object, name)) return false;
  const held = object[name];
  const set = (value: unknown): void => void Object.defineProperty(object, name, { value, writable: true });
  const get = (): unknown => {
    set(held);
    callback();
    return held;
  };
  Object.defineProperty(object, name, { get, set });
  return true;
}

/** Replaces a method of one object. The returned function puts the old one back, unless other code has wrapped the new. */
export function replaceMethod<Owner extends object>(
  object: Owner,
  name: keyof Owner,
  method: (...args: never[]) => unknown,
): () => void {
  const own = Object.getOwnPropertyDescriptor(object, name);
  Object.assign(object, { [name]: method });
  return () => {
    if (object[name] !== method) return;
    if (own) Object.defineProperty(object, name, own);
    else Reflect.deleteProperty(object, name);
  };
}
