/** A growing list of 32-bit integers, outside the JavaScript heap. */
export class IntList {
  length = 0;
  private items = new Int32Array(64);

  /** Returns the item's index. */
  push(item: number): number {
    if (this.length === this.items.length) {
      const old = this.items;
      this.items = new Int32Array(2 * old.length);
      this.items.set(old);
    }
    this.items[this.length] = item;
    return this.length++;
  }

  at(index: number): number {
    return this.items[index];
  }

  set(index: number, item: number): void {
    this.items[index] = item;
  }
}
