import type { Driver } from 'typeorm';
import type { ColumnTypes } from '../../values/column-types';
import type { Dialect } from '../dialect';
import type { Failure, FailureKind } from '../statement';
import { SqliteReads } from './reads';
import { SqliteSyntax } from './syntax';
import { SqliteWrites } from './writes';

const FAILURES: Record<string, FailureKind | undefined> = {
  UNIQUE: 'unique',
  'FOREIGN KEY': 'foreignKey',
  'NOT NULL': 'notNull',
  CHECK: 'check',
};

function classify({ message }: Record<string, unknown>): Failure | undefined {
  if (/database (table )?is locked/.test(String(message))) return { kind: 'serialization' };
  const [, name, detail] =
    /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/.exec(String(message)) ?? [];
  const kind = FAILURES[name];
  // An unnamed check is reported by its SQL.
  return kind && { kind, constraint: kind === 'check' && !/^\w+$/.test(detail) ? undefined : detail };
}

export function sqliteDialect(driver: Driver, columnTypes: ColumnTypes, Writes = SqliteWrites): Dialect {
  const syntax = new SqliteSyntax(driver);
  return {
    columnTypes,
    reads: new SqliteReads(syntax),
    writes: new Writes(syntax),
    adapter: {
      failureEndsTransaction: false,
      checksPerStatement: true,
      supportsDeferredKeys: true,
      supportsSequences: false,
      hasOneConnection: true,
      // SQLite is always serializable, and TypeORM refuses to be asked for less.
      supportsIsolationLevels: false,
      classify,
      showsOpenTransaction: ({ message }) => /within a transaction/.test(String(message)),
      showsNothingToRollBack: ({ message }) => /no transaction is active/.test(message),
    },
  };
}
