import { driverErrorOf, type Failure, type FailureKind } from '../statement';

const NUMBERS: Partial<Record<FailureKind, number[]>> = {
  unique: [1062, 1586],
  foreignKey: [1216, 1217, 1451, 1452],
  notNull: [1048, 1364],
  check: [3819, 4025],
  value: [
    ...[1264, 1265, 1267, 1270, 1271, 1292, 1366, 1367, 1406, 1411, 3854, 3988],
    // A shape or vector that a column cannot hold.
    ...[1416, 3037, 3616, 3617, 3643, 6136, 6137],
    // JSON that a column cannot hold.
    ...[3140, 3150, 3151, 3157],
    // What a generated column or an index on an expression cannot be computed from.
    ...[1365, 1690, 3141, 3156, 3751, 3752, 3903, 3904, 3905, 3906, 3907, 3908],
  ],
  // Galera reports a conflict with another node as a deadlock too.
  deadlock: [1213, 3058],
  serialization: [1020],
  // MySQL has a number of its own for a lock that `NOWAIT` did not get.
  lockTimeout: [1205, 3572],
};

/** Where a message names the constraint. The rest of it quotes values or SQL, and must not be passed on. */
const NAMES: Partial<Record<FailureKind, RegExp>> = {
  unique: /for key '(?:[^'.]*\.)?([^']*)'$/,
  foreignKey: /CONSTRAINT `([^`]*)`/,
  notNull: /^(?:Column|Field) '([^']*)'/,
  check: /^(?:CONSTRAINT `|Check constraint ')([^`']*)/,
};

export const errorNumberOf = (error: unknown): unknown => driverErrorOf(error)?.errno;

const ER_DIVISION_BY_ZERO = 1365;

/** Once `AUTO_INCREMENT` has reached the largest value of its type, MySQL hands that out again. */
const isLargestId = (digits: string | undefined): boolean =>
  [7n, 8n, 15n, 16n, 23n, 24n, 31n, 32n, 63n].some((bits) => String(2n ** bits - 1n) === digits);

export function classifyMysql({ errno, message }: Record<string, unknown>): Failure | undefined {
  const kind = (Object.keys(NUMBERS) as FailureKind[]).find((one) => NUMBERS[one]?.includes(errno as number));
  if (!kind) return undefined;
  const name = NAMES[kind]?.exec(String(message))?.[1];
  const constraint = name && kind === 'notNull' ? `${name} NOT NULL` : name;
  const isPrimary = name === 'PRIMARY';
  const mayBeSequence = isPrimary && isLargestId(/'(\d+)'/.exec(String(message))?.[1]);
  return { kind, constraint, isPrimary, mayBeSequence, isFromInput: errno === ER_DIVISION_BY_ZERO || undefined };
}
