import { hashText, randomSeed } from './hash';

const WIDTH = 4;

/**
 * A map from texts to two integers, at 16 bytes a slot and outside the JavaScript heap. It keeps 64 bits of each text's
 * hash and not the text, so a million texts have about three chances in a hundred million that two are taken for one.
 */
export class HashTable {
  private slots = new Int32Array(256 * WIDTH);
  private size = 0;
  private readonly seeds = [randomSeed(), randomSeed()];

  /** Where a text's values are, until the next text is added; -1 if it has none. */
  find(text: string): number {
    if (!this.size) return -1;
    const at = this.probe(hashText(text, this.seeds[0]), hashText(text, this.seeds[1]) || 1);
    return this.slots[at + 1] ? at : -1;
  }

  /** As `find`, but a new text gets two zeros. */
  findOrAdd(text: string): number {
    if (this.size * WIDTH > this.slots.length * 0.75) this.grow();
    const low = hashText(text, this.seeds[0]);
    const high = hashText(text, this.seeds[1]) || 1;
    const at = this.probe(low, high);
    if (!this.slots[at + 1]) {
      this.slots[at] = low;
      this.slots[at + 1] = high;
      this.size++;
    }
    return at;
  }

  get(at: number, field: 0 | 1): number {
    return at < 0 ? 0 : this.slots[at + 2 + field];
  }

  set(at: number, field: 0 | 1, value: number): void {
    this.slots[at + 2 + field] = value;
  }

  private probe(low: number, high: number): number {
    const { slots } = this;
    const mask = slots.length - 1;
    let at = (low * WIDTH) & mask;
    while (slots[at + 1] && (slots[at] !== low || slots[at + 1] !== high)) at = (at + WIDTH) & mask;
    return at;
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Int32Array(old.length * 2);
    for (let from = 0; from < old.length; from += WIDTH) {
      if (!old[from + 1]) continue;
      const to = this.probe(old[from], old[from + 1]);
      for (let field = 0; field < WIDTH; field++) this.slots[to + field] = old[from + field];
    }
  }
}
