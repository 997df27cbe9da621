import { faults } from '../api/messages';
import type { Row } from '../graph/row';
import { keyId } from '../model/cells';
import type { Table } from '../model/table';
import { groupBy } from '../util/collections';
import type { Plan } from './plan';

/** The database must not delete a row that the payload lists, along with one that it leaves out. */
export function checkCascades(plan: Plan): void {
  const exposed = plan.mentionsUnder(({ entity }) => entity.keys.some(({ onDelete }) => onDelete === 'CASCADE'));
  if (!exposed.length) return;
  const deleted = groupBy(
    plan.rows.filter(({ fate }) => fate === 'remove'),
    (row) => row.table,
  );
  if (!deleted.size) return;
  for (const [entity, mentions] of groupBy(exposed, ({ row }) => row!.entity)) {
    for (const { onDelete, target, columns, references } of entity.keys) {
      if (onDelete !== 'CASCADE' || !deleted.has(target.table)) continue;
      const gone = new Set(deleted.get(target.table)!.map((row) => row.storedId(references)));
      for (const wanted of mentions) {
        const cells = wanted.row!.cells(columns);
        if (cells && !wanted.row!.removed && gone.has(keyId(references, cells))) {
          plan.report(wanted, faults.removedAndListed(entity.name));
        }
      }
    }
  }
}

/** The tables from which a deletion could reach a row through a key that the row is about to change. */
export function tablesAbove({ entity, changed }: Row): Set<Table> {
  const tables = new Set<Table>();
  for (const { onDelete, columns, target } of entity.keys) {
    if (onDelete === 'CASCADE' && columns.some((column) => changed.includes(column))) tables.add(target.table);
  }
  for (const table of tables) {
    for (const { onDelete, target } of table.entity.keys) if (onDelete === 'CASCADE') tables.add(target.table);
  }
  return tables;
}
