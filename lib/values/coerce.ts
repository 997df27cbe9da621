import { type Codec, refuse } from './codec';
import { booleanCodec, floatCodec } from './numbers';
import { timestampCodec } from './temporal';

const CODECS = new Map<string | undefined, Codec>([
  ['Number', floatCodec()],
  ['Boolean', booleanCodec()],
  ['Date', timestampCodec({ precision: 3, holdsInfinity: true })],
]);

/** Reads input as the built-in type of that name, such as `'1'` as a `Number`, for code that expects that type. */
export function coerceTo(type: string | undefined, input: unknown): unknown {
  const codec = CODECS.get(type);
  if (!codec || input === null || input === undefined) return input;
  if (input === '') return null;
  const cell = codec.parse(input, 0);
  const isRounded =
    type === 'Number' && typeof input !== 'number' && Math.abs(cell as number) > Number.MAX_SAFE_INTEGER;
  if (isRounded) refuse('is past 2^53, where a number loses digits');
  return codec.value ? codec.value(cell) : cell;
}

const MONTH = 'jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec';
const NAMED_MONTH = new RegExp(`\\b(?:(\\d\\d?) (${MONTH})[a-z]*|(${MONTH})[a-z]* (\\d\\d?)),? (\\d{4})\\b`, 'i');

/** A date that names its month, such as `1 Mar 2024 10:00 GMT`, if the day exists. */
export function dateWithMonthName(input: unknown): Date | undefined {
  const match = typeof input === 'string' && input.length < 100 ? NAMED_MONTH.exec(input) : null;
  if (!match) return undefined;
  const [day, month] = [match[1] ?? match[4], match[2] ?? match[3]];
  return new Date(`${day} ${month} ${match[5]}`).getDate() === Number(day) ? new Date(input as string) : undefined;
}
