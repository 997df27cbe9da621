import type { Row } from '../load/row';
import type { Wanted } from '../load/matches';
import { faultOf } from '../parse/value-faults';
import { parseCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Cell } from '../../values/codec';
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
