import type { Row } from './row';

/** A map for the rows of one call. Their numbers are dense, so an array serves, and is much cheaper than a `Map`. */
export class RowMap<Value> {
  constructor(private readonly values: (Value | undefined)[] = []) {}

  get({ serial }: Row): Value | undefined {
    return this.values[serial];
  }

  has(row: Row): boolean {
    return this.get(row) !== undefined;
  }

  set({ serial }: Row, value: Value | undefined): void {
    while (this.values.length < serial) this.values.push(undefined);
    this.values[serial] = value;
  }

  copy(): RowMap<Value> {
    return new RowMap([...this.values]);
  }
}
