import { type Codec, type Filled, refuse } from '../../values/codec';
import { withBytesAsText } from './literals';

type Nested = (string | null | Nested)[];

const MAX_DIMENSIONS = 6;

/** Quotes exactly where PostgreSQL does, so that most arrays can be compared as text. */
function arrayItem(text: string, delimiter: string): string {
  const isBare = text !== '' && !/[{}"\\ \t\n\r\v\f]|^null$/i.test(text) && !text.includes(delimiter);
  return isBare ? text : `"${text.replace(/["\\]/g, '\\$&')}"`;
}

function readLiteral(literal: string, delimiter: string): Nested | undefined {
  const tokens = new RegExp(`\\s*(?:([{}${delimiter}])|"((?:[^"\\\\]|\\\\.)*)"|([^{}"\\\\${delimiter}]+))`, 'sy');
  const open: Nested[] = [[]];
  while (tokens.lastIndex < literal.length) {
    const match = tokens.exec(literal);
    const list = open.at(-1);
    if (!match || !list) return undefined;
    const [, mark, quoted, bare] = match;
    if (mark === '{') {
      const inner: Nested = [];
      list.push(inner);
      open.push(inner);
    } else if (mark === '}') open.pop();
    else if (quoted !== undefined) list.push(quoted.replace(/\\(.)/gs, '$1'));
    else if (bare !== undefined) list.push(/^null\s*$/i.test(bare) ? null : bare.trim());
  }
  return open.length === 1 && open[0].length === 1 && Array.isArray(open[0][0]) ? open[0][0] : undefined;
}

/** Families whose cells are the very text that PostgreSQL prints. */
const PRINTED_ALIKE = ['integer', 'bigint', 'boolean', 'text', 'uuid', 'enum', 'date', 'time'];

/** The cell is the array's literal, such as `{1,2}`. */
export function arrayCodec(item: Codec, type: string): Codec {
  const delimiter = type === 'box' ? ';' : ',';
  const itemIsList = item.family === 'json' || type === 'cube';

  function print(items: unknown[], maxDepth: number, dimension: number): string {
    if (dimension > MAX_DIMENSIONS) refuse(`has more than ${MAX_DIMENSIONS} dimensions`);
    const lengths = itemIsList ? [] : items.map((value) => (Array.isArray(value) ? value.length : -1));
    if (lengths.some((length) => length !== lengths[0] || length === 0)) refuse('has rows that are empty or unequal');
    const texts = Array.from(items, (value) => {
      if (value === null || value === undefined) return 'NULL';
      if (Array.isArray(value) && !itemIsList) return print(value, maxDepth, dimension + 1);
      const cell = item.parse(value, maxDepth);
      return typeof cell === 'boolean'
        ? String(cell)[0]
        : arrayItem(String(withBytesAsText(item.bind?.(cell) ?? cell)), delimiter);
    });
    return `{${texts.join(delimiter)}}`;
  }

  function toValue(text: Nested[number]): unknown {
    if (text === null || Array.isArray(text)) return text && text.map(toValue);
    const cell: Filled = item.family === 'json' ? text : item.parse(text, Infinity);
    return item.value ? item.value(cell) : cell;
  }

  return {
    family: 'array',
    // Any array column can hold NULLs, and further dimensions.
    schema: { type: 'array', items: item.schema ? { anyOf: [item.schema, { type: 'null' }, { type: 'array' }] } : {} },
    isComposite: true,
    readList: (text) => (itemIsList ? undefined : readLiteral(text.trim(), delimiter)),
    parse(input, maxDepth) {
      const items = typeof input === 'string' && !itemIsList ? readLiteral(input.trim(), delimiter) : input;
      return Array.isArray(items) ? print(items, maxDepth, 1) : refuse('is not a list');
    },
    read: String,
    value: (cell) => toValue(readLiteral(cell as string, delimiter) ?? null),
    readsText: true,
    canonicalType: PRINTED_ALIKE.includes(item.family) && !item.normalize ? undefined : `${type}[]`,
  };
}
