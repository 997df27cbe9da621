import { types } from 'node:util';
import { isRecord } from '../util/objects';
import { type Codec, refuse } from './codec';
import { refuseBytes } from './text';

/** Also reads what `JSON.stringify` makes of a `Buffer` and of a `Uint8Array`. */
function bufferOf(input: unknown): Buffer {
  if (types.isUint8Array(input)) return Buffer.from(input.buffer, input.byteOffset, input.byteLength);
  if (typeof input === 'string' && /^\\x[\da-f]*$/i.test(input) && input.length % 2 === 0) {
    return Buffer.from(input.slice(2), 'hex');
  }
  if (isRecord(input)) {
    const isIndexed = Object.keys(input).every((key, index) => key === String(index));
    const bytes = input.type === 'Buffer' ? input.data : isIndexed && Object.values(input);
    if (Array.isArray(bytes) && bytes.every((byte) => typeof byte === 'number' && (byte & 255) === byte)) {
      return Buffer.from(bytes);
    }
  }
  return refuse('is not binary: send a Buffer, its JSON form, or hex digits after \\x');
}

/** `fixed` pads with zeros to `length`, as MySQL's `binary` does. */
export function binaryCodec(length = Infinity, fixed = false): Codec {
  const toBuffer = (cell: unknown): Buffer => Buffer.from(cell as string, 'latin1');
  return {
    family: 'binary',
    schema: { anyOf: [{ type: 'object' }, { type: 'string', pattern: '^\\\\x' }] },
    parse(input) {
      const cell = bufferOf(input).toString('latin1');
      if (cell.length > length) refuseBytes(length);
      return fixed ? cell.padEnd(length, '\0') : cell;
    },
    read: (raw) => (types.isUint8Array(raw) ? bufferOf(raw) : Buffer.from(String(raw))).toString('latin1'),
    bind: toBuffer,
    value: toBuffer,
  };
}
