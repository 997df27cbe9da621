import type { EntityMetadata } from 'typeorm';
import type { Cell } from '../values/codec';
import type { Column } from './column';

export interface UniqueIndex {
  readonly columns: readonly Column[];
  /** The terms of a partial index's condition. One that cannot be read is taken to hold for every row. */
  readonly terms: readonly Term[];
  readonly partial: boolean;
}

interface Term {
  readonly column: Column;
  holds(cell: Cell): boolean;
}

const TERM = /^(not\s+)?["`]?(\w+)["`]?\s*(?:(is\s+not|is|=|<>|!=)\s*(?:'([^']*)'|(\w+)))?$/i;

function readTerm(text: string, columns: readonly Column[]): Term[] {
  const [, not, name, operator = '=', quoted, word = 'true'] = TERM.exec(text.replace(/[()]/g, ' ').trim()) ?? [];
  const column = columns.find((candidate) => candidate.name === name);
  if (!column) return [];
  const negated = Boolean(not) !== /not|<>|!=/i.test(operator);
  const spell = (cell: Cell): string => (typeof cell === 'boolean' ? String(Number(cell)) : String(cell));
  const literal =
    quoted ??
    word
      .toLowerCase()
      .replace(/^true$/, '1')
      .replace(/^false$/, '0');
  if (quoted === undefined && literal === 'null') return [{ column, holds: (cell) => (cell === null) !== negated }];
  return [{ column, holds: (cell) => cell !== null && (spell(cell) === literal) !== negated }];
}

export function uniqueIndexesOf(family: readonly EntityMetadata[], columns: readonly Column[]): UniqueIndex[] {
  const indexes = new Map<string, UniqueIndex>();
  for (const metadata of family) {
    for (const index of [...metadata.uniques, ...metadata.indices.filter(({ isUnique }) => isUnique)]) {
      const where = 'where' in index ? (index.where ?? '') : '';
      const names = index.columns.map((column) => column.databaseName);
      if (!names.length) continue;
      indexes.set(`${names.join()} ${where}`, {
        columns: columns.filter((column) => names.includes(column.name)),
        terms: /\bor\b/i.test(where) ? [] : where.split(/\band\b/i).flatMap((term) => readTerm(term, columns)),
        partial: where !== '',
      });
    }
  }
  return [...indexes.values()];
}
