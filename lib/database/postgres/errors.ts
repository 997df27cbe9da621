import type { Failure, FailureKind } from '../statement';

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

const DIVISION_BY_ZERO = '22012';

/** A unique violation has them in its detail, as in "Key (id)=(7) already exists." */
function columnsOf({ column, detail }: Record<string, unknown>): string[] | undefined {
  if (typeof column === 'string') return [column];
  return /\(([^()]*)\)=\(/
    .exec(String(detail))?.[1]
    .split(', ')
    .map((name) => name.replace(/^"|"$/g, ''));
}

export function classifyPostgres(error: Record<string, unknown>): Failure | undefined {
  const { code, column, where = '', routine } = error;
  if (isUnreadableText(code) && IN_PARAMETER.test(String(where))) return { kind: 'value', isFromInput: true };
  const kind = FAILURES[String(code)] ?? (/^22...$/.test(String(code)) ? 'value' : undefined);
  if (!kind) return undefined;
  const constraint = (error.constraint ?? (column && `${column as string} NOT NULL`)) as string | undefined;
  // With a context, the statement that failed is a trigger's.
  const isPrimary = !where && PRIMARY_KEY.test(constraint ?? '');
  // A trigger that raises an error is judging the row, and a zero is no setting's doing.
  const isFromInput = routine === 'exec_stmt_raise' || code === DIVISION_BY_ZERO;
  return {
    kind,
    constraint,
    isPrimary,
    mayBeSequence: isPrimary,
    ...(!where && { table: error.table as string | undefined, columns: columnsOf(error) }),
    isFromInput,
  };
}
