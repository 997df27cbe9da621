import type { StoredRecord } from '../../metadata/cells';
import { getOrAdd } from '../../util/collections';

type Texts = readonly (string | null)[];
export type Parser = (text: string) => unknown;
type Maker = (parsers: readonly Parser[], texts: Texts) => StoredRecord;

/** The library's own aliases. No other name gets into code, and there are only so many lists of them. */
const ALIAS = /^([ctx]\d+|n|snapshot|secured|triggers)$/;

const makers = new Map<string, Maker | null>();

function compile(names: readonly string[]): Maker | null {
  const properties = names.map((name, at) => `${name}: texts[${at}] === null ? null : parsers[${at}](texts[${at}])`);
  try {
    return new Function('parsers', 'texts', `return { ${properties.join(', ')} };`) as Maker;
  } catch {
    // Node was told to allow no generated code.
    return null;
  }
}

/**
 * Makes the same record of a row as `pg` does. `pg` copies one property at a time, in code that all tables share, and
 * for a large read that takes longer than the server needs to send it. An object literal for each list of columns does not.
 */
export function recordMaker(
  names: readonly string[],
  parsers: readonly Parser[],
): ((texts: Texts) => StoredRecord) | undefined {
  const make = names.every((name) => ALIAS.test(name)) && getOrAdd(makers, names.join(), () => compile(names));
  return make ? (texts) => make(parsers, texts) : undefined;
}
