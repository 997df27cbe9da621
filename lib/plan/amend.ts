import type { Row } from '../graph/row';
import type { Wanted } from '../graph/wanted';
import { faultOf } from '../input/value-faults';
import { parseCell } from '../model/cells';
import type { Column } from '../model/column';
import type { Cell } from '../values/codec';
import type { Plan } from './plan';

/** Stores what the program, not the payload, has set on a row's instance. `fields` and the like do not bind it. */
export function amend(
  plan: Plan,
  wanted: Wanted,
  row: Row,
  column: Column,
  value: unknown,
  readAs = column,
): Cell | undefined {
  const isFixed = row.stored
    ? column.primary || !column.updatable
    : !column.insertable || column === row.table.increment;
  if (isFixed || value === undefined || column.role === 'discriminator') return undefined;
  plan.include(row, wanted);
  try {
    const cell = parseCell(readAs, value);
    row.set(column, cell);
    return cell;
  } catch (thrown) {
    plan.report(wanted, faultOf(thrown, wanted, column.property, value, column.secret), column.property);
    return undefined;
  }
}
