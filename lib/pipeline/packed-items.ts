import type { Column } from '../metadata/column';
import type { Cell } from '../values/codec';
import { Wanted, type WantedList } from './load/matches';

/** The items of a list that have nothing but columns, as one array of cells. An item gets a mention when it needs one. */
export class PackedItems {
  /** The place of the first item in the whole input. */
  order = 0;
  /** How many items were taken out. */
  takenOut = 0;
  /** `null` for an item that was taken out. */
  private readonly mentions: (Wanted | null | undefined)[];
  private readonly width: number;

  constructor(
    readonly list: WantedList,
    private readonly inputs: readonly unknown[],
    /** Item by item, a slot for each column of the table. */
    private readonly cells: readonly (Cell | undefined)[],
  ) {
    this.mentions = new Array<undefined>(inputs.length);
    this.width = list.policy.entity.table.columns.length;
  }

  get length(): number {
    return this.inputs.length;
  }

  cell(index: number, column: Column): Cell | undefined {
    return this.cells[index * this.width + column.index];
  }

  mention(index: number): Wanted {
    return (this.mentions[index] ??= this.unpack(index));
  }

  takeOut(index: number): void {
    this.mentions[index] = null;
    this.takenOut++;
  }

  /** A mention for each item that was not taken out. */
  rest(): Wanted[] {
    const items = new Array<Wanted>(this.length - this.takenOut);
    for (let index = 0, at = 0; at < items.length; index++) {
      if (this.mentions[index] !== null) items[at++] = this.mention(index);
    }
    return items;
  }

  private unpack(index: number): Wanted {
    const { list, width } = this;
    const wanted = new Wanted(list, list.policy, list.policy.strategy, index, this.inputs[index], this.order + index);
    wanted.cells = this.cells.slice(index * width, (index + 1) * width);
    return wanted;
  }
}
