import { getOrAdd } from '../util/collections';
import type { Properties } from '../util/objects';

const copyOfObject = (source: object): object => ({ ...source });

/** A payload's objects and lists as they were first read. Were a list emptied before a retry, its rows would be removed. */
export class Copies {
  /** The values of lazy relations. */
  readonly settled = new Map<Promise<unknown>, unknown>();
  private readonly copies = new Map<object, object>();

  /** An entity takes on a lazy relation's value once that settles, so the payload has to be copied again. */
  async settle(promises: readonly Promise<unknown>[]): Promise<void> {
    for (const promise of promises) this.settled.set(promise, await promise);
    this.copies.clear();
  }

  ofObject(source: object): Properties {
    return getOrAdd(this.copies, source, copyOfObject) as Properties;
  }

  ofArray(source: readonly unknown[], maxLength: number): readonly unknown[] {
    return getOrAdd(this.copies, source, () => source.slice(0, maxLength)) as unknown[];
  }
}
