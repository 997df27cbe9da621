import { groupBy } from '../util/collections';
import type { Cell } from '../values/codec';

// Another program can store a value that JavaScript reads as a different one, such as 02:30 in the night that the clocks skip
// it. A key that was read so finds its row only if such values are looked for too. These are the conditions that find them.

const DAY = 86_400_000;

const textOf = (time: number): string => new Date(time).toISOString().replace('T', ' ').slice(0, -1);

export function rangeOf(cells: readonly Cell[]): [least: number, most: number] {
  const numbers = cells.map(Number);
  return [numbers.reduce((a, b) => Math.min(a, b)), numbers.reduce((a, b) => Math.max(a, b))];
}

/** The wall-clock time, written as if it were UTC, that the clocks skip and that JavaScript reads as this instant. */
function skippedTimeOf(instant: number): number | undefined {
  const offsetBefore = new Date(instant - DAY).getTimezoneOffset();
  if (!(offsetBefore > new Date(instant).getTimezoneOffset())) return undefined;
  const wallClock = instant - offsetBefore * 60_000;
  return Date.parse(textOf(wallClock).replace(' ', 'T')) === instant ? wallClock : undefined;
}

/** Conditions for the skipped times that are read as one of these instants, in a column that holds local time. */
export function inSkippedHours(field: string, cells: readonly Cell[]): string[] {
  const skipped = cells.flatMap((cell) => skippedTimeOf(cell as number) ?? []);
  return [...groupBy(skipped, (time) => Math.floor(time / DAY)).values()].map((times) => {
    const [least, most] = rangeOf(times);
    return `${field} >= '${textOf(least)}' AND ${field} < '${textOf(most + 1)}'`;
  });
}

/** A condition for the values within two days of these instants, whatever time zone a value was written in. */
export function withinDays(field: string, cells: readonly Cell[]): string {
  const [least, most] = rangeOf(cells);
  const last = Date.parse('9999-12-31T23:59:59Z');
  return `${field} BETWEEN '${textOf(least - 2 * DAY)}' AND '${textOf(Math.min(most + 2 * DAY, last))}'`;
}

/** A condition for the values near enough to these numbers to be rounded to one of them. */
export function nearNumbers(field: string, cells: readonly Cell[]): string {
  const [least, most] = rangeOf(cells);
  const margin = (value: number): number => 1 + Math.abs(value) / 1e5;
  return `${field} BETWEEN ${least - margin(least)} AND ${most + margin(most)}`;
}
