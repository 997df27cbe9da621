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

export function classifyPostgres({ code, constraint, column }: Record<string, unknown>): Failure | undefined {
  const kind = FAILURES[String(code)] ?? (/^22...$/.test(String(code)) ? 'value' : undefined);
  return kind && { kind, constraint: (constraint ?? (column && `${column as string} NOT NULL`)) as string | undefined };
}
