import { faults } from '../../api/messages';
import { Wanted, WantedList } from './matches';
import { faultOf } from '../parse/value-faults';
import { sameCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { clearableColumns, columnsOf } from '../../metadata/foreign-key';
import type { Policies } from '../../metadata/policy/policies';
import type { Policy } from '../../metadata/policy/policy';
import { isEverything } from '../../metadata/policy/scope';
import { type Cell, sharesCells } from '../../values/codec';
import { keyPart } from './key-values';

/** The opted-in to-one relations whose key columns are properties too, each with its policy for every target. */
export function relationsWithKeyColumns(policies: Policies, policy: Policy): (readonly Policy[])[] {
  return policy.entity.relations
    .filter(({ edge }) => edge.kind === 'parent' && edge.keys[0].columns.some((column) => !column.virtual))
    .map((relation) => policies.below(policy, relation))
    .filter((variants) => variants.length);
}

function listFor(wanted: Wanted, variants: readonly Policy[], cells: Cell[], sent: Column[]): WantedList | undefined {
  const label = sent[0].property;
  const list = new WantedList(wanted, variants[0], 'key', label);
  list.replaces = true;
  list.frozen = sent.some((column) => !wanted.policy.permits(column) || wanted.excluded?.includes(column));
  const { columns, type } = variants[0].pointingKey!;
  if (cells.slice(0, columns.length).includes(null)) return list;

  const policy = type ? variants.find(({ pointingKey }) => pointingKey!.type!.value === cells.at(-1)) : variants[0];
  if (!policy) {
    return void wanted.addFault(
      type!.column.property,
      faults.unknownType(variants.map(({ pointingKey }) => pointingKey!.type!.value)),
    );
  }
  const item = new Wanted(list, policy, policy.strategy, 0, undefined, wanted.order);
  item.cells = new Array<undefined>(policy.entity.table.columns.length);
  try {
    policy.pointingKey!.references.forEach(({ index, codec }, at) => {
      item.cells[index] = sharesCells(codec, columns[at].codec) ? cells[at] : codec.parse(cells[at], 0);
    });
  } catch (thrown) {
    return void wanted.addFault(label, faultOf(thrown, wanted, label, cells[0], sent[0].secret));
  }
  list.items.push(item);
  return list;
}

/** Turns `authorId: 7` into a mention of author 7, so that a key column obeys its relation's policy. */
export function readKeyColumns(wanted: Wanted, relations: readonly (readonly Policy[])[]): void {
  const row = wanted.row!;
  const spent: Column[] = [];
  for (const variants of relations) {
    const key = variants[0].pointingKey!;
    const columns = columnsOf(key);
    const sent = columns.filter(({ index }) => wanted.cells[index] !== undefined);
    if (!sent.length || wanted.nestingKeys.some(({ id: slot }) => slot === key.id)) continue;
    const rival = wanted.lists.find(({ policy }) => policy.relation!.name === variants[0].relation!.name);
    // A required part of a composite key, such as a tenant, is the row's own value too.
    const own = sent.filter((column) => !column.primary && (column.nullable || key.columns.length === 1));
    if (row.stored && sent.every((column) => sameCell(column, wanted.cells[column.index], row.storedCell(column)))) {
      if (rival) spent.push(...own);
      if (rival && !rival.items.length) {
        rival.mayBeUnseen = variants.some(({ entity, scope }) => entity.table.deleteDate || !isEverything(scope));
      }
      continue;
    }
    const cells = columns.map((column) =>
      sent.includes(column)
        ? wanted.cells[column.index]
        : row.stored
          ? row.storedCell(column)
          : keyPart(wanted, column),
    );
    if (!own.length && key.columns.length > 1 && rival) continue;
    if (cells.some((cell) => cell === undefined || (typeof cell === 'object' && cell !== null))) {
      const type = key.type && wanted.cells[key.type.column.index];
      const types = variants.map(({ pointingKey }) => pointingKey!.type?.value);
      if (key.type && type !== null && !types.includes(type as string)) {
        wanted.addFault(key.type.column.property, faults.unknownType(types as string[]));
      }
      continue;
    }
    const list = listFor(wanted, variants, cells as Cell[], own.length ? own : sent);
    if (!list) continue;
    list.rival = rival;
    wanted.addList(list);
    spent.push(
      ...(list.items.length
        ? own
        : own.filter((column) => clearableColumns(key).includes(column) || key.columns.length === 1)),
    );
  }
  for (const { index } of spent) wanted.cells[index] = undefined;
}
