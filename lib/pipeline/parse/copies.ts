import { getOrAdd } from '../../util/collections';
import { isPlain, type Properties } from '../../util/objects';

const copyOfObject = (source: object): object => ({ ...source });

/** A spread would keep the kind of array that V8 chose for the caller, and each new kind undoes optimized code. */
function copyOfArray(source: object): object {
  const items = source as unknown[];
  const copy = new Array<unknown>(items.length);
  for (let at = 0; at < copy.length; at++) copy[at] = items[at];
  return copy;
}

/** A payload's objects and lists as they were first read. Were a list emptied before a retry, its rows would be removed. */
export class Copies {
  /** The values of lazy relations. */
  readonly settled = new Map<Promise<unknown>, unknown>();
  private readonly copies = new Map<object, object>();

  /** An entity takes on a lazy relation's value once that settles, and so has to be copied again. */
  async settle(promises: readonly Promise<unknown>[]): Promise<void> {
    for (const promise of promises) this.settled.set(promise, await promise);
    for (const source of this.copies.keys()) if (!Array.isArray(source) && !isPlain(source)) this.copies.delete(source);
  }

  ofObject(source: object): Properties {
    return getOrAdd(this.copies, source, copyOfObject) as Properties;
  }

  ofArray(source: readonly unknown[]): readonly unknown[] {
    return getOrAdd(this.copies, source, copyOfArray) as unknown[];
  }

  /** An instance can keep it behind an accessor, which its copy lacks. */
  property(source: Properties, name: string): unknown {
    return (Object.hasOwn(source, name) || isPlain(source) ? this.ofObject(source) : source)[name];
  }
}
