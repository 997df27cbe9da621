import type { SyncErrorCode } from './errors';

export interface Fault {
  code: SyncErrorCode;
  message: string;
}

const fault = (code: SyncErrorCode, message: string): Fault => ({ code, message });
const invalid = (message: string): Fault => fault('invalid_value', message);

/** Everything that a client can be told, apart from why one value does not fit its column. */
export const faults = {
  invalidValue: invalid,
  notARow: (entity: string) => invalid(`Expected a ${entity}: an object, or its primary key.`),
  notAnObject: () => invalid('Expected an object.'),
  notAList: () => invalid('Expected a list. Send [] to empty it, or leave the property out to keep it as it is.'),
  bareCompositeKey: (entity: string, key: string) => invalid(`A ${entity} is named by an object with ${key}.`),
  noKey: (entity: string, key: string) => invalid(`This ${entity} needs ${key} to tell which row it is.`),
  undefinedMatch: () => invalid('A value to match by is missing. Send one, or null.'),
  unknownType: (types: string[]) => invalid(`The type must be one of: ${types.join(', ')}.`),
  typeChange: (entity: string) => invalid(`The type of a stored ${entity} cannot change. Send a new row instead.`),
  keyDisagrees: (relation: string) => invalid(`This key disagrees with "${relation}". Send only one of the two.`),
  valueDisagrees: (column: string) => invalid(`This value disagrees with "${column}". Send only one of the two.`),

  keyOfOtherParent: () => invalid('This key names another parent than the one that lists the row. Leave it out.'),
  nothingToPointAt: (entity: string, column: string) =>
    invalid(`The ${entity} has no "${column}", which this link is made by. Give it one.`),
  noMiddle: (entity: string, middle: string) => invalid(`A new ${entity} must name its ${middle} here.`),

  unknownField: (entity: string, hint: string) => fault('unknown_field', `${entity} has no such property.${hint}`),
  notOptedIn: (entity: string) => fault('unknown_field', `This relation of ${entity} is not synced. Leave it out.`),
  unknownOperation: (hint: string) =>
    fault('unknown_field', `Expected a list, or operations such as "add" and "detach".${hint}`),

  operation: (allowed: string[]) =>
    fault('not_allowed', `This operation is not allowed here. Send ${['a plain list', ...allowed].join(', or ')}.`),
  field: () => fault('not_allowed', 'This property may not be set here. Leave it out.'),
  exists: (entity: string) => fault('not_allowed', `This ${entity} exists already, and only new rows are allowed.`),
  orphan: (entity: string) => fault('not_allowed', `A stored ${entity} would be left out. List every row.`),
  requiredKey: (entity: string) =>
    fault('not_allowed', `A ${entity} cannot be left without this link. Move the row or remove it instead.`),
  outOfScope: (entity: string) =>
    fault('not_allowed', `This would put the ${entity} outside the rows that may be written here.`),

  notFound: (entity: string) => fault('not_found', `No such ${entity} was found. Check its key.`),
  ambiguous: (entity: string, key: string) =>
    fault('ambiguous', `More than one ${entity} has this ${key}. Name the row by its primary key.`),
  keysAlike: (entity: string) =>
    fault(
      'ambiguous',
      `Two stored ${entity} rows have keys that JavaScript reads as the same. Change one of the keys.`,
    ),
  mayHaveMoved: (entity: string) =>
    fault(
      'ambiguous',
      `This ${entity} was not removed, as a rejected row with an unreadable key may name it. Correct that row.`,
    ),
  stale: (entity: string) => fault('stale', `This ${entity} has changed since it was read. Read it again.`),
  conflict: () => fault('conflict', 'The rows were being changed by another writer. Try again.'),
  lostTransaction: () =>
    fault('conflict', 'The database has rolled this transaction back. Roll back too, and start again.'),
  cycle: (entity: string) => fault('cycle', `A ${entity} cannot be placed under itself or its own descendant.`),
  noOrder: (entity: string) =>
    fault(
      'cycle',
      `This new ${entity} and a row that it requires each need the other first. Point one at a stored row.`,
    ),

  disagreement: (entity: string) =>
    fault('duplicate_input', `This ${entity} is named more than once, with different values. Name it once.`),
  removedAndListed: (entity: string) =>
    fault('duplicate_input', `This ${entity} is named here, but removed by another part of the input.`),

  removedAndPointedAt: (entity: string) =>
    fault(
      'duplicate_input',
      `A listed ${entity} points at a row that the input removes. Keep that row, or change the key.`,
    ),
  cascadesToKept: (entity: string) =>
    fault('constraint', `A ${entity} that should stay stored would be deleted along with a row that it points at.`),
  unique: (entity: string, constraint: string) =>
    fault('constraint', `Another ${entity} has this value already (${constraint}). Use another value.`),
  missingTarget: (entity: string, constraint: string) =>
    fault('constraint', `This ${entity} breaks a reference (${constraint}). Check the rows that it points at.`),
  stillReferenced: (entity: string, constraint: string) =>
    fault('constraint', `A ${entity} cannot be removed while rows point at it (${constraint}). Remove them first.`),
  notNull: (entity: string, constraint: string) =>
    fault('constraint', `This ${entity} lacks a required value (${constraint}). Send one.`),
  check: (entity: string, constraint: string) =>
    fault('constraint', `This ${entity} breaks a rule of the database (${constraint}). Correct its values.`),
  notWritten: (entity: string) =>
    fault(
      'constraint',
      `A rule of the database, such as a trigger or a row policy, does not let this change to a ${entity} stand.`,
    ),
  keyNotUnique: (entity: string) => fault('ambiguous', `More than one ${entity} is stored under this primary key.`),
  unreadable: () =>
    invalid("The database cannot read this value as its column's type, or it is too large for the server."),

  tooDeep: (limit: number) => fault('limit', `The input nests deeper than ${limit} levels, or contains itself.`),
  tooManyRows: (limit: number) => fault('limit', `The input holds more than ${limit} rows. Send it in parts.`),
  tooManyWaiting: (limit: number) =>
    fault(
      'limit',
      `More than ${limit} rows cannot be written before the end of the input. Check the key that matches them.`,
    ),
  tooManyRemoved: (count: number, limit: number | string) =>
    fault('limit', `${count} rows would be removed, which is more than maxRemoved (${limit}). Check the input.`),
  emptyInput: () =>
    fault(
      'limit',
      'The input is empty or has no usable row, so every row would be removed. Set maxRemoved if that is intended.',
    ),
} satisfies Record<string, (...args: never[]) => Fault>;
