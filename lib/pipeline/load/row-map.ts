import type { Row } from './row';

const PAGE_BITS = 7;
const PAGE_SIZE = 1 << PAGE_BITS;

/** A map for rows of one identity map, several times as fast as a `Map`. It grows by pages, and so copies nothing. */
export class RowMap<Value> {
  private readonly pages: ((Value | undefined)[] | undefined)[] = [];

  get({ serial }: Row): Value | undefined {
    return this.pages[serial >> PAGE_BITS]?.[serial % PAGE_SIZE];
  }

  has(row: Row): boolean {
    return this.get(row) !== undefined;
  }

  set({ serial }: Row, value: Value | undefined): void {
    (this.pages[serial >> PAGE_BITS] ??= new Array<undefined>(PAGE_SIZE).fill(undefined))[serial % PAGE_SIZE] = value;
  }
}
