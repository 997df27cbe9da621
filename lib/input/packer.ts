import { PackedItems } from '../graph/packed-items';
import type { WantedList } from '../graph/wanted';
import type { Column } from '../model/column';
import type { Policy } from '../policy/policy';
import { getOrAdd } from '../util/collections';
import { isPlain, type Properties } from '../util/objects';
import type { Cell } from '../values/codec';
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

/** Packs the plain lists whose items are all flat and well formed. Any other is read item by item. */
export class Packer {
  private readonly readers = new Map<Policy, FlatReader | null>();

  constructor(private readonly maxDepth: number) {}

  pack(list: WantedList, values: readonly unknown[]): PackedItems | undefined {
    const reader = getOrAdd(this.readers, list.policy, this.readerFor);
    if (!reader || !values.length) return undefined;
    const { columns, primary } = list.policy.entity.table;
    const [key] = primary;
    const cells = new Array<Cell | undefined>(values.length * columns.length);
    const inputs = new Array<unknown>(values.length);
    for (let index = 0, start = 0; index < values.length; index++, start += columns.length) {
      const value = (inputs[index] = values[index]);
      const isBareKey = typeof value === 'number' || typeof value === 'string';
      if (!isBareKey && !isPlain(value)) return undefined;
      if (reader.read(isBareKey ? { [key.property]: value } : (value as Properties), cells, start) !== 'read') {
        return undefined;
      }
      const id = cells[start + key.index];
      if (id !== null && id !== '') continue;
      if (isBareKey) return undefined;
      cells[start + key.index] = undefined;
    }
    return new PackedItems(list, inputs, cells);
  }

  private readonly readerFor = (policy: Policy): FlatReader | null => {
    const { creates, edits } = policy.powers[policy.strategy];
    const useOf = (column: Column): Use => {
      if (!creates && !edits && (column.role || !policy.keyColumns.has(column))) return 'skip';
      return column.transformers.length || column.secret || column.codec.spelledAs ? 'stop' : column;
    };
    return isPackable(policy) ? new FlatReader(policy.entity, this.maxDepth, 'stop', useOf) : null;
  };
}
