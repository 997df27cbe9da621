import type { Cell } from '../values/codec';
import { IntList } from './int-list';

/** 64 bits. */
export interface Hashed {
  readonly low: number;
  readonly high: number;
}

// Under a test runner's sandbox, each look-up of a global is slow.
const { imul } = Math;

function mixLow(hash: number, unit: number): number {
  const product = imul(hash ^ unit, 0x5bd1e995);
  return product ^ (product >>> 15);
}

function mixHigh(hash: number, unit: number): number {
  const product = imul(hash + unit, 0x85ebca6b);
  return product ^ (product >>> 13);
}

const randomSeed = (): number => (Math.random() * 2 ** 32) | 0;

/** Two independent hashes of the same values, taken in one pass. An instance is used again and again, to spare garbage. */
export class Hash {
  low = 0;
  high = 0;
  private readonly seeds = [randomSeed(), randomSeed()];

  start(): this {
    this.low = this.seeds[0];
    this.high = this.seeds[1];
    return this;
  }

  add(cell: Cell): this {
    if (typeof cell === 'number' && cell === (cell | 0)) {
      return this.mix(-1)
        .mix(cell & 0xffff)
        .mix(cell >>> 16);
    }
    const text = typeof cell === 'string' ? cell : String(cell);
    // The length keeps two values apart, and its sign a text from what only reads like one.
    let { low, high } = this.mix(text === cell ? text.length : -2 - text.length);
    for (let at = 0; at < text.length; at++) {
      const unit = text.charCodeAt(at);
      low = mixLow(low, unit);
      high = mixHigh(high, unit);
    }
    this.low = low;
    this.high = high;
    return this;
  }

  /** As many of its bits as a number holds, which is 53. Never 0. */
  get digest(): number {
    return (this.high >>> 11) * 2 ** 32 + (this.low >>> 0) || 1;
  }

  private mix(unit: number): this {
    this.low = mixLow(this.low, unit);
    this.high = mixHigh(this.high, unit);
    return this;
  }
}

/** A growing list of hashes, outside the JavaScript heap. */
export class HashList {
  private readonly halves = new IntList();

  get length(): number {
    return this.halves.length / 2;
  }

  push({ low, high }: Hashed): void {
    this.halves.push(low);
    this.halves.push(high);
  }

  at(index: number): Hashed {
    return { low: this.halves.at(2 * index), high: this.halves.at(2 * index + 1) };
  }
}

const MOST_FULL = 0.75;

/**
 * A map from hashes to a few integers, outside the JavaScript heap. It keeps 64 bits and not what was hashed, so a
 * million keys have about three chances in a hundred million that two are taken for one. The hashes are not
 * cryptographic, and the odds take them for uniform. By the same count a mirror passes over 1 in 10^19 changed rows (64 bits),
 * and a feed drops 1 in 10^16 repeats that say something else (53 bits).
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
