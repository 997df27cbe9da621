import { booleanCodec, floatCodec } from './numbers';
import { timestampCodec } from './temporal';

const CODECS = new Map([
  ['Number', floatCodec()],
  ['Boolean', booleanCodec('postgres')],
  ['Date', timestampCodec('postgres', 3, true)],
]);

/** Reads a loose value as the built-in type that a property declares, for code that expects that type. */
export function coerceTo(type: unknown, input: unknown): unknown {
  const codec = typeof type === 'function' ? CODECS.get(type.name) : undefined;
  if (!codec || input === null || input === undefined) return input;
  if (input === '') return null;
  const cell = codec.parse(input, 0);
  return codec.value ? codec.value(cell) : cell;
}
