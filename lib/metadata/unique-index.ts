import type { EntityMetadata } from 'typeorm';
import type { IndexMetadata } from 'typeorm/metadata/IndexMetadata';
import type { UniqueMetadata } from 'typeorm/metadata/UniqueMetadata';
import type { Cell } from '../values/codec';
import type { Column } from './column';

export interface UniqueIndex {
  readonly name: string;
  readonly columns: readonly Column[];
  /** The terms of a partial index's condition. One that cannot be read is taken to hold for every row. */
  readonly terms: readonly Term[];
  readonly partial: boolean;
}

interface Term {
  readonly column: Column;
  holds(cell: Cell): boolean;
}

const TERM = /^(not\s+)?["`]?(\w+)["`]?\s*(?:(is\s+not|is|not\s+in|in|=|<>|!=)\s*(.+))?$/is;
const LITERALS = /^(?:(?:'[^']*'|[\w.-]+)\s*(?:,\s*|$))+$/;
const WORDS: Record<string, string | null> = { true: '1', false: '0', null: null };

/** Reads a comparison of one column with literals, or several of the same column joined by OR. */
function readTerm(text: string, columns: readonly Column[]): Term[] {
  const alternatives = text.split(/\bor\b/i);
  if (alternatives.length > 1) {
    const terms = alternatives.map((alternative) => readTerm(alternative, columns)[0]);
    if (!terms.every((term) => term && term.column === terms[0].column)) return [];
    return [{ column: terms[0].column, holds: (cell) => terms.some(({ holds }) => holds(cell)) }];
  }
  const [, not, name, operator = '=', operand = 'true'] = TERM.exec(text.replace(/[()]|::\w+/g, ' ').trim()) ?? [];
  const column = columns.find((candidate) => candidate.name === name);
  if (!column || !LITERALS.test(operand)) return [];
  const literals = [...operand.matchAll(/'([^']*)'|([\w.-]+)/g)].map(
    ([, quoted, word]) => quoted ?? (word.toLowerCase() in WORDS ? WORDS[word.toLowerCase()] : word),
  );
  const negated = Boolean(not) !== /not|<>|!=/i.test(operator);
  if (literals[0] === null) return [{ column, holds: (cell) => (cell === null) !== negated }];
  const asLiteral = (cell: Cell): string => String(typeof cell === 'boolean' ? Number(cell) : cell);
  return [{ column, holds: (cell) => cell !== null && literals.includes(asLiteral(cell)) !== negated }];
}

export const declaredUniques = ({ uniques, indices }: EntityMetadata): (UniqueMetadata | IndexMetadata)[] => [
  ...uniques,
  ...indices.filter(({ isUnique }) => isUnique),
];

export function uniqueIndexesOf(family: readonly EntityMetadata[], columns: readonly Column[]): UniqueIndex[] {
  const indexes = new Map<string, UniqueIndex>();
  for (const metadata of family) {
    for (const index of declaredUniques(metadata)) {
      const where = 'where' in index ? (index.where ?? '') : '';
      const names = index.columns.map((column) => column.databaseName);
      if (!names.length) continue;
      indexes.set(`${names.join()} ${where}`, {
        name: index.name,
        columns: columns.filter((column) => names.includes(column.name)),
        terms: where.split(/\band\b/i).flatMap((term) => readTerm(term, columns)),
        partial: where !== '',
      });
    }
  }
  return [...indexes.values()];
}
