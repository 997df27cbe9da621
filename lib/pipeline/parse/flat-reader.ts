import { parseCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Entity } from '../../metadata/entity';
import type { Properties } from '../../util/objects';
import type { Cell } from '../../values/codec';

/** What becomes of a property: it is read as this column, it is passed over, or the row is not flat. */
export type Use = Column | 'skip' | 'stop';

/** Reads a plain object that has nothing but columns into cells, and builds nothing else. It reports no faults. */
export class FlatReader {
  private readonly uses = new Map<string, Use>();

  constructor(
    { shape }: Entity,
    private readonly maxDepth: number,
    private readonly unknown: Use,
    useOf: (column: Column) => Use = (column) => column,
  ) {
    for (const [name, property] of shape.properties) {
      if (property.kind !== 'column') this.uses.set(name, property.kind === 'derived' ? 'skip' : 'stop');
      else {
        this.uses.set(
          name,
          property.column.role && property.column.role !== 'version' ? 'skip' : useOf(property.column),
        );
      }
    }
  }

  /** Each cell goes to its column's index, counted from `start`. */
  read(source: Properties, cells: (Cell | undefined)[], start = 0): 'read' | 'stop' | 'fault' {
    for (const name in source) {
      const value = Object.prototype.hasOwnProperty.call(source, name) ? source[name] : undefined;
      const use = value === undefined ? 'skip' : (this.uses.get(name) ?? this.unknown);
      if (use === 'stop') return use;
      if (use === 'skip') continue;
      try {
        cells[start + use.index] = parseCell(use, value, this.maxDepth);
      } catch {
        return 'fault';
      }
    }
    return 'read';
  }
}
