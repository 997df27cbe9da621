import { faults } from '../../api/messages';
import { resolve } from '../load/row';
import { parseCell, sameCell, tryParseCell } from '../../metadata/cells';
import { type Column, hasDefault } from '../../metadata/column';
import type { Entity } from '../../metadata/entity';
import { getOrAdd } from '../../util/collections';
import { getPath } from '../../util/objects';
import type { Cell } from '../../values/codec';
import type { Plan } from './plan';

type Filler = (uuid: () => string | undefined) => Cell | undefined;

/** As under `save()`, a transformer can make up a value that the column cannot do without. */
function fromNothing(column: Column): Cell | undefined {
  return tryParseCell(column, undefined) ?? undefined;
}

function fillerOf(entity: Entity, column: Column): Filler | undefined {
  if (column.role === 'discriminator') return () => parseCell(column, entity.metadata.discriminatorValue);
  if (column.role === 'version') return () => 1;
  if (column.role || !column.insertable || column.virtual || column.generated === 'increment') return undefined;
  // Each row gets an instance of its own, since an initializer such as `id = randomUUID()` differs every time.
  if (getPath(entity.sample, column.path) !== undefined) {
    return () => tryParseCell(column, getPath(entity.instantiate(), column.path));
  }
  if (column.generated === 'uuid') return (uuid) => uuid();
  return column.transformers.length && !column.nullable && !hasDefault(column) ? () => fromNothing(column) : undefined;
}

const fillers = new WeakMap<Entity, (readonly [Column, Filler])[]>();

function findFillers(entity: Entity): (readonly [Column, Filler])[] {
  return entity.columns.flatMap((column) => {
    const filler = fillerOf(entity, column);
    return filler ? [[column, filler] as const] : [];
  });
}

/** Fills in what a new row gets from its scope, its class and the library, and checks what had to wait for that. */
export function completeNewRows(plan: Plan, uuid: () => string | undefined): void {
  for (const wanted of plan.newMentions) {
    const row = wanted.row!;
    if (row.fate !== 'insert') plan.report(wanted, faults.notFound(row.entity.name), '', true);
    if (!wanted.creates) continue;
    for (const [column, cell] of wanted.policy.scope.equalities) {
      if (row.values?.[column.index] === undefined && column !== row.table.increment) row.set(column, cell);
    }
  }
  for (const row of plan.newRows) {
    if (row.fate !== 'insert') continue;
    for (const [column, filler] of getOrAdd(fillers, row.entity, findFillers)) {
      if (row.values?.[column.index] === undefined) row.set(column, filler(uuid));
    }
  }
  for (const { row, column, value, wanted } of plan.agreements) {
    const [held, said] = [row.said(column), resolve(value, column)];
    const isSameRef = typeof held === 'object' && typeof value === 'object' && held?.row === value?.row;
    if (!isSameRef && (said === undefined || !sameCell(column, row.cell(column), said))) {
      plan.disagree(row, column, wanted);
    }
  }
}
