import { Hashed } from './hash';

const MOST_FULL = 0.75;

/**
 * A map from hashes to a few integers, outside the JavaScript heap. It keeps 64 bits and not what was hashed, so a
 * million keys have about three chances in a hundred million that two are taken for one.
 */
export class HashTable {
  private readonly width: number;
  private slots: Int32Array;
  private capacity = 256;
  private size = 0;

  constructor(fields: number) {
    this.width = 2 + fields;
    this.slots = new Int32Array(this.capacity * this.width);
  }

  /** Where a key's fields are, until the next key is added; -1 if it has none. */
  find({ low, high }: Hashed): number {
    const at = this.probe(low, high || 1);
    return this.slots[at + 1] ? at : -1;
  }

  /** As `find`, but a new key gets zeros. */
  findOrAdd({ low, high }: Hashed): number {
    if (this.size >= this.capacity * MOST_FULL) this.reserve(this.size + 1);
    const at = this.probe(low, high || 1);
    if (!this.slots[at + 1]) {
      this.slots[at] = low;
      this.slots[at + 1] = high || 1;
      this.size++;
    }
    return at;
  }

  get(at: number, field: number): number {
    return at < 0 ? 0 : this.slots[at + 2 + field];
  }

  set(at: number, field: number, value: number): void {
    this.slots[at + 2 + field] = value;
  }

  /** Makes room for this many keys in all. */
  reserve(size: number): void {
    const { slots: old, width } = this;
    if (size <= this.capacity * MOST_FULL) return;
    while (size > this.capacity * MOST_FULL) this.capacity *= 2;
    this.slots = new Int32Array(this.capacity * width);
    for (let from = 0; from < old.length; from += width) {
      if (!old[from + 1]) continue;
      const to = this.probe(old[from], old[from + 1]);
      for (let field = 0; field < width; field++) this.slots[to + field] = old[from + field];
    }
  }

  private probe(low: number, high: number): number {
    const { slots, width } = this;
    const mask = this.capacity - 1;
    for (let slot = low & mask; ; slot = (slot + 1) & mask) {
      const at = slot * width;
      if (!slots[at + 1] || (slots[at] === low && slots[at + 1] === high)) return at;
    }
  }
}
