import { StatementFailure } from '../session';
import { driverErrorOf, type Failure, type FailureKind } from '../statement';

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
const isUnreadableText = (code: unknown): boolean => /^(22...|54...|42601|42622|XX000)$/.test(String(code));

/** For a statement that does nothing but parse texts, which are then at fault however their type refuses them. */
export function throwUnreadable(error: unknown): never {
  const cause = error instanceof StatementFailure ? error.cause : error;
  if (!isUnreadableText(driverErrorOf(cause)?.code)) throw error;
  throw new StatementFailure({ kind: 'value', isFromInput: true }, cause);
}

/** As TypeORM and PostgreSQL name a primary key. */
const PRIMARY_KEY = /^PK_|_pkey$/i;

const DIVISION_BY_ZERO = '22012';

/** The columns at fault. A unique violation has them in its detail, as in "Key (id)=(7) already exists." */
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
  // `where` is set if the statement that failed is a trigger's.
  const isPrimary = !where && PRIMARY_KEY.test(constraint ?? '');
  // A trigger's `RAISE` and a division by zero come from the row's values, and not from a setting of the session.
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
