import { PackedItems } from '../packed-items';
import type { WantedList } from '../load/matches';
import type { Column } from '../../metadata/column';
import type { Policy } from '../../metadata/policy/policy';
import { getOrAdd, newMap } from '../../util/collections';
import { isPlain, type Properties } from '../../util/objects';
import type { Cell } from '../../values/codec';
import { FlatReader, type Use } from './flat-reader';
import { transformsOf } from './transforms';

/** Whether the cells of an item are all that `RowReader` would note of it. */
function isPackable({ entity, relation, fields, ignored }: Policy): boolean {
  const { edge } = relation!;
  const { primary, discriminator, deleteDate } = entity.table;
  if (edge.kind !== 'child' && (edge.kind !== 'junction' || edge.hasPivot)) return false;
  if (primary.length > 1 || discriminator || (deleteDate && fields?.has(deleteDate))) return false;
  return !ignored.size && !transformsOf(entity.shape);
}

type Cells = (Cell | undefined)[];

/** Packs the plain lists whose items are all flat and well formed. Any other is read item by item. */
export class Packer {
  private readonly readers = new Map<Policy, FlatReader | null>();
  /** The items of a packed list are not copied, so a second input gets the cells of the first. */
  private readonly packed = new Map<Policy, Map<readonly unknown[], Cells | null>>();

  constructor(private readonly maxDepth: number) {}

  pack(list: WantedList, values: readonly unknown[]): PackedItems | undefined {
    const { policy } = list;
    const packed = getOrAdd(this.packed, policy, newMap<readonly unknown[], Cells | null>);
    let cells = packed.get(values);
    if (cells === undefined) packed.set(values, (cells = this.cellsOf(policy, values)));
    return cells ? new PackedItems(list, values, cells) : undefined;
  }

  private cellsOf(policy: Policy, values: readonly unknown[]): Cells | null {
    const reader = getOrAdd(this.readers, policy, this.readerFor);
    if (!reader || !values.length) return null;
    const { columns, primary } = policy.entity.table;
    const [key] = primary;
    const cells: Cells = new Array<undefined>(values.length * columns.length);
    for (let index = 0, start = 0; index < values.length; index++, start += columns.length) {
      const value = values[index];
      const isBareKey = typeof value === 'number' || typeof value === 'string';
      if (!isBareKey && !isPlain(value)) return null;
      if (reader.read(isBareKey ? { [key.property]: value } : (value as Properties), cells, start) !== 'read') {
        return null;
      }
      const id = cells[start + key.index];
      if (id !== null && id !== '') continue;
      if (isBareKey) return null;
      cells[start + key.index] = undefined;
    }
    return cells;
  }

  private readonly readerFor = (policy: Policy): FlatReader | null => {
    const { creates, edits } = policy.permissions[policy.strategy];
    const useOf = (column: Column): Use => {
      if (!creates && !edits && (column.role || !policy.keyColumns.has(column))) return 'skip';
      return column.transformers.length || column.secret || column.codec.canonicalType ? 'stop' : column;
    };
    return isPackable(policy) ? new FlatReader(policy.entity, this.maxDepth, 'stop', useOf) : null;
  };
}
