import type { Failure, FailureKind } from './statement';

const FAILURES: Record<string, FailureKind | undefined> = {
  '23505': 'unique',
  '23P01': 'unique',
  '23503': 'foreignKey',
  '23001': 'foreignKey',
  '23502': 'notNull',
  '23514': 'check',
  '54000': 'value',
  '40P01': 'deadlock',
  '40001': 'serialization',
  '55P03': 'lockTimeout',
};

/** The context of an error in reading a parameter, such as "unnamed portal parameter $1", in most of the server's languages. */
const IN_PARAMETER = /^[^\n]*\bportai?l\b[^\n]*\$\d/i;

/** Besides the data exceptions, what the types' own parsers raise: `ltree` a syntax error, and `hstore` an internal one. */
export const isUnreadableText = (code: unknown): boolean => /^(22...|54...|42601|42622|XX000)$/.test(String(code));

/** As TypeORM and PostgreSQL name a primary key. */
const PRIMARY_KEY = /^PK_|_pkey$/i;

export function classifyPostgres(error: Record<string, unknown>): Failure | undefined {
  const { code, column, where = '' } = error;
  if (isUnreadableText(code) && IN_PARAMETER.test(String(where))) return { kind: 'value', isInSentValue: true };
  const kind = FAILURES[String(code)] ?? (/^22...$/.test(String(code)) ? 'value' : undefined);
  const constraint = (error.constraint ?? (column && `${column as string} NOT NULL`)) as string | undefined;
  return kind && { kind, constraint, isPrimary: !where && PRIMARY_KEY.test(constraint ?? ''), isInSentValue: false };
}
