import { Row } from './row';

const PAGE_SIZE = 256;

/** A map for the rows of one call. Their numbers are dense, so pages of an array serve, at a fraction of a `Map`'s cost. */
export class RowMap<Value> {
  constructor(private readonly pages: ((Value | undefined)[] | undefined)[] = []) {}

  get({ serial }: Row): Value | undefined {
    return this.pages[Math.floor(serial / PAGE_SIZE)]?.[serial % PAGE_SIZE];
  }

  has(row: Row): boolean {
    return this.get(row) !== undefined;
  }

  set({ serial }: Row, value: Value | undefined): void {
    const at = Math.floor(serial / PAGE_SIZE);
    this.pages[at] ??= new Array<undefined>(PAGE_SIZE).fill(undefined);
    this.pages[at][serial % PAGE_SIZE] = value;
  }

  copy(): RowMap<Value> {
    return new RowMap(this.pages.map((page) => page?.slice()));
  }
}
