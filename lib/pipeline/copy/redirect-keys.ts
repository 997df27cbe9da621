import { sameCell } from '../../metadata/cells';
import { clearableColumns } from '../../metadata/foreign-key';
import type { Column, ForeignKey } from '../../metadata/types';
import { NONE } from '../../util/collections';
import { isRef, type Ref } from '../plan/change-set';
import type { Revision } from '../plan/revise';
import { RowValues } from '../plan/row-values';
import type { Match, Plan, Row, StoredRow, Value } from '../types';
import type { Original } from './original';

/** A row that a clone inserts: a copy, or a row of the overrides. */
export interface NewRow {
  readonly row: Row;
  readonly match: Match;
  readonly copyOf: StoredRow | undefined;
  /** What it gets besides the plan's values. */
  readonly values: Map<Column, Value>;
}

type Placement = NonNullable<Revision['placements']>[number];

class NewValues extends RowValues {
  private readonly byRow: Map<Row, NewRow>;

  constructor(
    private readonly plan: Plan,
    rows: readonly NewRow[],
  ) {
    super();
    this.byRow = new Map(rows.map((one) => [one.row, one]));
  }

  value(row: Row, column: Column): Value | undefined {
    const own = this.byRow.get(row)?.values;
    return own?.has(column) ? own.get(column) : this.plan.value(row, column);
  }

  set(row: Row, column: Column, value: Value): void {
    this.byRow.get(row)?.values.set(column, value);
  }

  /** Whether a column of a key already holds what the column that it references does. */
  holdsSame(holder: Row, column: Column, referenced: Ref): boolean {
    return sameCell(column, this.cell(holder, column), this.resolve(referenced, column));
  }
}

/** The row of the original that a new row's key means. An override may point a copy at its own original, as `copiedFromId` does. */
function meantBy(
  { row, copyOf, values: copied }: NewRow,
  key: ForeignKey,
  values: NewValues,
  original: Original,
  copies: ReadonlyMap<Row | undefined, Row>,
): Row | undefined {
  const before = copyOf && original.targetOf(copyOf, key);
  const named = original.targetOf({ storedCell: (column) => values.cell(row, column) }, key);
  if (named) return named === copyOf && named !== before ? undefined : named;
  const target = copies.get(before);
  if (!target || !key.columns.some((column) => copied.has(column))) return undefined;
  // A part of the key, such as a tenant, may be overridden for both rows alike.
  const stillPoints = (column: Column, at: number): boolean =>
    copied.has(column) ||
    isRef(values.value(row, column)) ||
    values.holdsSame(row, column, { row: target, column: key.references[at] });
  return key.columns.every(stillPoints) ? before : undefined;
}

/** Makes each column of the keys refer to its target's, unless the two hold the same anyway. */
function referToTargets(placements: readonly Placement[], values: NewValues): void {
  let open = placements.flatMap(({ holder, key, target }) =>
    key.columns.map((column, at) => ({
      holder,
      column,
      target,
      reference: key.references[at],
      isAlone: key.columns.length === 1,
    })),
  );
  const isDue = ({ holder, column, target, reference, isAlone }: (typeof open)[number]): boolean => {
    if (isRef(values.value(holder, column))) return false;
    // A hook may yet change a target's own value. But two rows that share a tenant must not each wait for the other's.
    if (isAlone && !isRef(values.value(target, reference))) return true;
    return !values.holdsSame(holder, column, { row: target, column: reference });
  };
  // A column that one key refers to can be part of another.
  while (open.some(isDue)) {
    open = open.filter((part) => {
      if (!isDue(part)) return true;
      values.set(part.holder, part.column, { row: part.target, column: part.reference });
      return false;
    });
  }
}

/** Points the keys that lead to rows of the original at their copies. It clears those that the original may not share. */
export function redirectKeys(plan: Plan, rows: readonly NewRow[], original: Original): Placement[] {
  const values = new NewValues(plan, rows);
  const copies = new Map<Row | undefined, Row>(rows.flatMap(({ row, copyOf }) => (copyOf ? [[copyOf, row]] : [])));
  const placements: Placement[] = [];
  for (const one of rows) {
    for (const { keysToMember, owned } of one.row.entity.toOnes) {
      for (const key of keysToMember) {
        const meant = meantBy(one, key, values, original, copies);
        const target = copies.get(meant);
        const unshared = !target && (owned || meant) ? clearableColumns(key) : NONE;
        if (target) placements.push({ holder: one.row, key, target });
        for (const column of unshared) if (one.values.has(column)) one.values.set(column, null);
      }
    }
  }
  referToTargets(placements, values);
  return placements;
}
