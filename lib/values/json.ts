import { types } from 'node:util';
import { isRecord, type Properties } from '../util/objects';
import { type Codec, DepthFault, refuse } from './codec';
import { checkCharacters } from './text';

/** `JSON.stringify` and the databases' parsers recurse, whatever `maxDepth` allows. */
const DEEPEST = 1000;

export function checkDepth(value: unknown, maxDepth: number, visit?: (value: unknown) => void): void {
  const limit = Math.min(maxDepth, DEEPEST);
  (function walk(at: unknown, depth: number): void {
    const json = isRecord(at) && typeof at.toJSON === 'function' ? (at.toJSON() as unknown) : at;
    visit?.(json);
    if (!Array.isArray(json) && !isRecord(json)) return;
    if (depth >= limit) throw new DepthFault(limit);
    for (const item of Object.values(json)) walk(item, depth + 1);
  })(value, 0);
}

function checkItem(value: unknown, isStrict: boolean): void {
  const type = typeof value;
  if (type === 'function' || type === 'symbol' || type === 'bigint') refuse(`holds a ${type}, which JSON cannot`);
  if (type === 'number' && !Number.isFinite(value)) refuse('holds a number that JSON cannot');
  if (type === 'object' && (types.isMap(value) || types.isSet(value))) refuse('holds a Map or Set, which JSON cannot');
  if (!isStrict) return;
  if (typeof value === 'string') checkCharacters(value, false);
  else if (isRecord(value)) for (const key of Object.keys(value)) checkCharacters(key, false);
}

function sortKeys(_key: string, value: unknown): unknown {
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value as Properties).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** A text as `JSON.stringify` writes it. A text column can hold what is not JSON, and it must be possible to overwrite that. */
export function reprinted(text: string, replacer?: typeof sortKeys): string {
  try {
    return JSON.stringify(JSON.parse(text), replacer);
  } catch {
    return text;
  }
}

/** It is read from its text. `isStrict`: it refuses the characters that a text column would. */
export function jsonCodec(isStrict = false): Codec {
  return {
    family: 'json',
    isComposite: true,
    lacksEquality: true,
    defaultIsCell: true,
    parse(input, maxDepth) {
      checkDepth(input, maxDepth, (value) => checkItem(value, isStrict));
      return JSON.stringify(input) ?? refuse('is not JSON');
    },
    read(raw) {
      // A `typeCast` for MariaDB's JSON, which is a long text, can parse any other long text too.
      if (typeof raw === 'object' && !types.isUint8Array(raw)) return JSON.stringify(raw);
      // JSON's own null is read as NULL is, and so has to be the same when it is sent back.
      return raw === 'null' ? null : String(raw);
    },
    value: (cell) => JSON.parse(cell as string) as unknown,
    normalize: (cell) => reprinted(cell as string, sortKeys),
  };
}
