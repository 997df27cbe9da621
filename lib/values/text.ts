import { randomUUID } from 'node:crypto';
import { type Codec, refuse } from './codec';

const LONE_SURROGATE = /\p{Surrogate}/u;

export function checkCharacters(text: string, holdsNul: boolean): string {
  if (!holdsNul && text.includes('\0')) refuse('holds a NUL character, which the database cannot store');
  if (LONE_SURROGATE.test(text)) refuse('holds half of a surrogate pair, which is not valid Unicode');
  return text;
}

export function textOf(input: unknown, holdsNul: boolean): string {
  if (typeof input === 'string') return checkCharacters(input, holdsNul);
  if (typeof input === 'boolean' || typeof input === 'bigint') return String(input);
  if (typeof input !== 'number' || !Number.isFinite(input)) return refuse('is not text');
  if (Math.abs(input) > Number.MAX_SAFE_INTEGER) refuse('is past 2^53, where a number loses digits: send a string');
  return String(input);
}

export function refuseBytes(max: number): never {
  return refuse(`is too long: the column's length is ${max} bytes`, { rule: 'length', max, unit: 'bytes' });
}

interface TextType {
  holdsNul: boolean;
  length?: number;
  bytes?: number;
  /** Trailing spaces mean nothing, as in `char`. */
  padded?: boolean;
}

export function textCodec({ holdsNul, length = Infinity, bytes, padded }: TextType): Codec {
  return {
    family: 'text',
    schema: { type: 'string', ...(length < Infinity && { maxLength: length }) },
    isText: true,
    isLossless: true,
    isFoundByList: true,
    hydratesFrom: 'driver',
    keepsEmpty: true,
    parse(input) {
      const text = textOf(input, holdsNul);
      // Databases count characters, and one character can be two UTF-16 units.
      if (text.length > length && (text.length > length * 2 || [...text].length > length)) {
        refuse(`is too long: the column's length is ${length} characters`, { rule: 'length', max: length }, text);
      }
      if (bytes && Buffer.byteLength(text) > bytes) refuseBytes(bytes);
      return text;
    },
    read: String,
    normalize: padded ? (cell) => (cell as string).replace(/(?<! ) +$/, '') : undefined,
  };
}

const UUID = /^[\da-f]{8}-[\da-f]{4}-[\da-f]{4}-[\da-f]{4}-[\da-f]{12}$/;

export function uuidCodec({ isStoredAsText }: { isStoredAsText: boolean }): Codec {
  return {
    family: 'uuid',
    schema: { type: 'string', format: 'uuid' },
    isLossless: true,
    joinsExactly: true,
    hydratesFrom: 'driver',
    random: () => randomUUID(),
    parse(input) {
      const text = typeof input === 'string' ? input.trim().toLowerCase() : '';
      if (UUID.test(text)) return text;
      return refuse(
        'is not a UUID',
        undefined,
        isStoredAsText && text ? checkCharacters(input as string, false) : undefined,
      );
    },
    // Where a UUID is stored as text, a key that points at it must keep its letter case.
    read: String,
    normalize: isStoredAsText ? (cell) => (cell as string).toLowerCase() : undefined,
  };
}

export function enumCodec(members: readonly (string | number)[]): Codec {
  const byText = new Map(members.map((member) => [String(member), member]));
  return {
    family: 'enum',
    schema: { ...(members.every((member) => typeof member === 'string') && { type: 'string' }), enum: members },
    isFoundByList: true,
    keepsEmpty: byText.has(''),
    parse(input) {
      if (typeof input === 'string' || typeof input === 'number') {
        for (const text of [String(input), String(input).trim()]) if (byText.has(text)) return text;
      }
      return refuse(`is not one of: ${members.join(', ')}`, { rule: 'enum', values: [...members] });
    },
    read: String,
    value: (cell) => byText.get(cell as string) ?? cell,
  };
}

/** Items joined by commas: `simple-array`, and lists of enum members. `order` sorts the items of a set. */
export function listCodec(item: Codec, nullable: boolean, order?: readonly string[]): Codec {
  const split = (text: string): string[] => (text ? text.split(',') : []);
  return {
    family: 'list',
    schema: { type: 'array', items: item.schema },
    keepsEmpty: !nullable,
    readList: split,
    parse(input, maxDepth) {
      const items: unknown = typeof input === 'string' ? split(input) : input;
      if (!Array.isArray(items)) return refuse('is not a list');
      const cells = Array.from(items, (value) => item.parse(value, maxDepth) as string);
      if (cells.some((cell) => cell.includes(','))) refuse('has an item with a comma, which would be read back as two');
      if (cells.length === 1 && cells[0] === '') refuse('has one empty item, which would be read back as none');
      return (order?.filter((member) => cells.includes(member)) ?? cells).join(',');
    },
    read: String,
    value: (cell) => split(cell as string).map((text) => item.value?.(text) ?? text),
  };
}

/** The same for any two texts that a collation is likely to find equal, such as `Café` and `cafe `. */
export function roughCollationKey(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/\p{M}|\s/gu, '')
    .toUpperCase();
}
