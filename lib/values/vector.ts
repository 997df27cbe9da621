import { types } from 'node:util';
import { refuse } from './codec';
import { floatCodec } from './numbers';

const float = floatCodec();

/** Rounds to the 11 significant bits of a half-precision number, a tie to the even one. */
export function toHalfPrecision(value: number): number {
  const single = Math.fround(value);
  const step = 2 ** (Math.max(Math.floor(Math.log2(Math.abs(single))), -14) - 10);
  const steps = single / step;
  const half = (Math.abs(steps % 1) === 0.5 ? 2 * Math.round(steps / 2) : Math.round(steps)) * step;
  return Math.abs(half) > 65_504 ? Infinity : half;
}

/** The numbers of a list, a typed array or a text such as `[1,2]`. `narrow` rounds as the column does. */
export function readVector(input: unknown, length: number | undefined, narrow: (value: number) => number): number[] {
  const listed = typeof input === 'string' ? /^\[(.*)\]$/s.exec(input.trim())?.[1].split(',') : input;
  if (!Array.isArray(listed) && !types.isFloat32Array(listed) && !types.isFloat64Array(listed)) {
    return refuse('is not a list of numbers');
  }
  if (listed.length !== (length ?? (listed.length || 1))) refuse(`must have ${length ?? 'one or more'} numbers`);
  const numbers = Array.from(listed as ArrayLike<unknown>, (value) => float.parse(value, 0) as number);
  return numbers.every((value) => Number.isFinite(narrow(value)))
    ? numbers
    : refuse("has a number out of the column's range");
}
