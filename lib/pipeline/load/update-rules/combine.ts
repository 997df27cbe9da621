import { SyncConfigError } from '../../../api/errors';
import type { Session } from '../../../database/session';
import { parseCell } from '../../../metadata/cells';
import type { Combiner } from '../../../metadata/policy/combine';
import { copyFor } from '../../../metadata/transformed';
import type { Cell, Column } from '../../../metadata/types';
import type { Mutable } from '../../../util/objects';
import type { PropertyFault } from '../../parse/input-node';
import { addValueFault, setCell } from '../build-matches';
import type { RowMatch } from '../matches';
import { sentOperand, storedOperand } from './compared-values';
import type { ValuesSoFar } from './values-so-far';

/** What a mention sends for a column that it combines. */
export interface Operand {
  readonly match: RowMatch;
  readonly column: Column;
  readonly combiner: Combiner;
  readonly value: unknown;
  /** What the parser made of it. It is a fault if the value is out of range. */
  readonly parsed: {
    readonly given: unknown;
    readonly cell: Cell | undefined;
    readonly fault: PropertyFault | undefined;
  };
}

/** Takes the values that a mention combines out of its cells. One that is out of range may be a sound amount to add, such as -1. */
export function takeOperands(match: Mutable<RowMatch>): Operand[] {
  return [...match.policy.combiners].flatMap(([column, combiner]) => {
    const cell = match.cells[column.index];
    const refused = match.faults.find((one) => one.column === column && one.fault.rule === 'range');
    const isAmount = typeof refused?.value === 'number' && Number.isFinite(refused.value);
    if (cell === undefined && !isAmount) return [];
    const sent = sentOperand(match, column);
    const parsed = { cell, given: match.given[column.index], fault: isAmount ? refused : undefined };
    if (isAmount) match.faults = match.faults.filter((one) => one !== refused);
    setCell(match, column, undefined);
    match.asLoaded = match.asLoaded.filter((other) => other !== column);
    return [{ match, column, combiner, value: cell === undefined ? refused?.value : sent, parsed }];
  });
}

function setGiven(match: Mutable<RowMatch>, { index }: Column, value: unknown): void {
  match.given = Object.assign([...match.given], { [index]: value });
}

/** Gives the mention back what `takeOperands` took. */
export function takeAsSent({ match, column, parsed: { cell, given, fault } }: Operand): void {
  setCell(match, column, cell);
  setGiven(match, column, given);
  if (fault && !match.faults.includes(fault)) Object.assign(match, { faults: [...match.faults, fault] });
}

/** Gives the mention the outcome as if it had been sent, so that it is checked and compared as any value is. */
export async function combine(session: Session, operand: Operand, soFar: ValuesSoFar): Promise<void> {
  const { match, column, combiner, value } = operand;
  const name = `${match.policy.source.where}, combine: "${column.property}"`;
  if (match.isStored() && soFar.cell(column) === undefined) throw new SyncConfigError(`${name} may not be read.`);
  const stored = storedOperand(column, soFar.value(column), value);
  const outcome = await session.runCallback(() => combiner(stored, value));
  if (outcome === undefined) throw new SyncConfigError(`${name} must return the value to store.`);
  if (column.codec.isNumber && outcome === `${String(stored)}${String(value)}`) {
    throw new SyncConfigError(`${name} has joined two numbers that it was given as text. Convert them first.`);
  }
  try {
    setCell(match, column, parseCell(column, outcome));
    setGiven(match, column, copyFor(column, outcome));
  } catch (thrown) {
    addValueFault(match, thrown, outcome, column, match.keyOf(column));
  }
}
