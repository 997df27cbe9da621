import { Cell } from '../values/codec';

/** 64 bits. */
export interface Hashed {
  readonly low: number;
  readonly high: number;
}

function mixLow(hash: number, unit: number): number {
  const product = Math.imul(hash ^ unit, 0x5bd1e995);
  return product ^ (product >>> 15);
}

function mixHigh(hash: number, unit: number): number {
  const product = Math.imul(hash + unit, 0x85ebca6b);
  return product ^ (product >>> 13);
}

/** One 32-bit hash of a text. */
export function hashText(text: string, seed: number): number {
  let hash = mixLow(seed, text.length);
  for (let at = 0; at < text.length; at++) hash = mixLow(hash, text.charCodeAt(at));
  return hash;
}

export const randomSeed = (): number => (Math.random() * 2 ** 32) | 0;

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

  private mix(unit: number): this {
    this.low = mixLow(this.low, unit);
    this.high = mixHigh(this.high, unit);
    return this;
  }
}

/** A growing list of hashes, outside the JavaScript heap. */
export class HashList {
  length = 0;
  private halves = new Int32Array(256);

  push({ low, high }: Hashed): void {
    const at = 2 * this.length++;
    if (at === this.halves.length) {
      const old = this.halves;
      this.halves = new Int32Array(2 * at);
      this.halves.set(old);
    }
    this.halves[at] = low;
    this.halves[at + 1] = high;
  }

  at(index: number): Hashed {
    return { low: this.halves[2 * index], high: this.halves[2 * index + 1] };
  }
}
