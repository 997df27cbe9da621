import { deserialize, serialize } from 'node:v8';
import { IntList } from './int-list';

const PAGE_BYTES = 2 ** 20;

/** Keeps plain data outside the JavaScript heap. */
export class Spool<Value> {
  bytes = 0;
  private readonly pages: Buffer[] = [];
  private used = 0;
  /** For each value, its page, its start and its end. */
  private readonly places = new IntList();

  /** Returns the number to get it back by. */
  add(value: Value): number {
    const { pages, places } = this;
    const data = serialize(value);
    if (this.used + data.length > (pages.at(-1)?.length ?? 0)) {
      pages.push(Buffer.alloc(Math.max(data.length, PAGE_BYTES)));
      this.bytes += pages[pages.length - 1].length;
      this.used = 0;
    }
    const number = places.push(pages.length - 1);
    places.push(this.used);
    this.used += data.copy(pages[pages.length - 1], this.used);
    places.push(this.used);
    return number;
  }

  /** A new copy each time. */
  get(number: number): Value {
    const { pages, places } = this;
    const data = pages[places.at(number)].subarray(places.at(number + 1), places.at(number + 2));
    // Bytes in the value would share the page's memory.
    return deserialize(Buffer.from(data)) as Value;
  }
}
