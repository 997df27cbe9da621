import type { Row } from './row';

/** A map for rows of one identity map. It takes a slot for every row, and is several times as fast as a `Map`. */
export class RowMap<Value> {
  private readonly values: (Value | undefined)[] = [];

  get(row: Row): Value | undefined {
    return row.serial < this.values.length ? this.values[row.serial] : undefined;
  }

  has(row: Row): boolean {
    return this.get(row) !== undefined;
  }

  set(row: Row, value: Value | undefined): void {
    const { values } = this;
    // A write far past its end would turn the array into a dictionary.
    while (values.length < row.serial) values.push(undefined);
    values[row.serial] = value;
  }
}
