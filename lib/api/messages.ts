import type { SyncErrorCode } from './errors';

export type Params = Record<string, unknown>;

/** An issue without its place. Its `fields`, unless it has its own, are those of that place. */
export interface Fault {
  code: SyncErrorCode;
  message: string;
  rule: string;
  params: Params;
  fields?: string[];
}

const withCode =
  (code: SyncErrorCode) =>
  (rule: string, message: string, params: Params = {}): Fault => ({ code, message, rule, params });

const invalid = withCode('invalid_value');
const unknown = withCode('unknown_field');
const notAllowed = withCode('not_allowed');
const duplicate = withCode('duplicate_input');
const ambiguous = withCode('ambiguous');
const constraint = withCode('constraint');
const limit = withCode('limit');
const conflict = withCode('conflict');
const cycle = withCode('cycle');

/** What the client read, what it sent, and what is stored now. `null` stands for a row that is not there. */
export type Sides = Record<'base' | 'sent' | 'stored', unknown>;

const merge = (message: string, sides: Sides): Fault => withCode('stale')('merge', message, sides);

/** Everything that a client can be told, apart from why one value does not fit its column. */
export const faults = {
  invalidValue: invalid,
  notARow: (entity: string) =>
    invalid('type', `Expected a ${entity}: an object, or its primary key.`, { type: 'object' }),
  zeroId: () =>
    invalid('range', 'An id of 0 cannot be preserved unless sql_mode has NO_AUTO_VALUE_ON_ZERO.', { min: 1 }),
  required: () => invalid('required', 'A value is required.'),
  notAnObject: () => invalid('type', 'Expected an object.', { type: 'object' }),
  notAList: () =>
    invalid('type', 'Expected a list. Send [] to empty it, or leave the property out to keep it as it is.', {
      type: 'list',
    }),
  bareCompositeKey: (entity: string, key: string) => invalid('key', `A ${entity} is named by an object with ${key}.`),
  noKey: (entity: string, key: string) => invalid('key', `This ${entity} needs ${key} to tell which row it is.`),
  undefinedMatch: () => invalid('required', 'A value to match by is missing. Send one, or null.'),
  unknownType: (types: string[]) => invalid('enum', `The type must be one of: ${types.join(', ')}.`, { values: types }),
  typeChange: (entity: string) =>
    invalid('readOnly', `The type of a stored ${entity} cannot change. Send a new row instead.`),
  keyDisagrees: (relation: string) =>
    invalid('mismatch', `This key disagrees with "${relation}". Send only one of the two.`),
  valueDisagrees: (column: string) =>
    invalid('mismatch', `This value disagrees with "${column}". Send only one of the two.`),
  keyOfOtherParent: () =>
    invalid('mismatch', 'This key names another parent than the one that lists the row. Leave it out.'),
  nothingToPointAt: (entity: string, column: string) =>
    invalid('required', `The ${entity} has no "${column}", which this link is made by. Give it one.`),
  noMiddle: (entity: string, middle: string) => invalid('required', `A new ${entity} must name its ${middle} here.`),

  unknownField: (entity: string, hint: string) => unknown('unknown', `${entity} has no such property.${hint}`),
  notOptedIn: (entity: string) => unknown('unknown', `This relation of ${entity} is not synced. Leave it out.`),
  unknownOperation: (hint: string) =>
    unknown('unknown', `Expected a list, or operations such as "add" and "detach".${hint}`),

  operation: (allowed: readonly string[]) =>
    notAllowed(
      'operation',
      `This operation is not allowed here. Send ${['a plain list', ...allowed.map((name) => `"${name}"`)].join(', or ')}.`,
      { allowed },
    ),
  destroy: () => notAllowed('operation', 'This row may not be removed here.'),
  field: () => notAllowed('readOnly', 'This property may not be set here. Leave it out.'),
  exists: (entity: string) => notAllowed('exists', `This ${entity} exists already, and only new rows are allowed.`),
  orphan: (entity: string) => notAllowed('orphan', `A stored ${entity} would be left out. List every row.`),
  requiredKey: (entity: string) =>
    notAllowed('required', `A ${entity} cannot be left without this link. Move the row or remove it instead.`),
  outOfScope: (entity: string) =>
    notAllowed('scope', `This would put the ${entity} outside the rows that may be written here.`),

  forbidden: (entity: string) => withCode('forbidden')('authorize', `This change to a ${entity} is not permitted.`),
  notFound: (entity: string) => withCode('not_found')('notFound', `No such ${entity} was found. Check its key.`),
  ambiguous: (entity: string, key: string) =>
    ambiguous('ambiguous', `More than one ${entity} has this ${key}. Name the row by its primary key.`),
  keysAlike: (entity: string) =>
    ambiguous(
      'ambiguous',
      `Two stored ${entity} rows have keys that JavaScript reads as the same. Change one of the keys.`,
    ),
  linkedTwice: (entity: string) =>
    ambiguous('ambiguous', `More than one ${entity} links the same two rows, and a copy could have only one of them.`),
  changesOriginal: (entity: string) =>
    notAllowed('readOnly', `This would change a ${entity} of the original, or take it from there.`),
  mayHaveMoved: (entity: string) =>
    ambiguous(
      'ambiguous',
      `This ${entity} was not removed, as a rejected row with an unreadable key may name it. Correct that row.`,
    ),
  stale: (entity: string) =>
    withCode('stale')('version', `This ${entity} has changed since it was read. Read it again.`),
  bothChanged: (what: 'value' | 'order', sides: Sides) =>
    merge(`Someone else has changed this ${what} too, since it was read.`, sides),
  editedAndRemoved: (entity: string, sides: Sides) =>
    merge(`Someone else has removed or moved this ${entity} since it was read.`, sides),
  removedAndEdited: (entity: string, sides: Sides) =>
    merge(`Someone else has changed the ${entity} that this removes, or a part of it, since it was read.`, sides),
  conflict: () => conflict('conflict', 'The rows were being changed by another writer. Try again.'),
  lostTransaction: () =>
    conflict('conflict', 'The database has rolled this transaction back. Roll back too, and start again.'),
  cycle: (entity: string) => cycle('cycle', `A ${entity} cannot be placed under itself or its own descendant.`),
  noOrder: (entity: string) =>
    cycle(
      'cycle',
      `This new ${entity} and a row that it requires each need the other first. Point one at a stored row.`,
    ),

  disagreement: (entity: string) =>
    duplicate('duplicate', `This ${entity} is named more than once, with different values. Name it once.`),
  removedAndListed: (entity: string) =>
    duplicate('removed', `This ${entity} is named here, but removed by another part of the input.`),
  removedAndPointedAt: (entity: string) =>
    duplicate(
      'removed',
      `A listed ${entity} points at a row that the input removes. Keep that row, or change the key.`,
    ),

  cascadesToKept: (entity: string) =>
    constraint(
      'foreignKey',
      `A ${entity} that should stay stored would be deleted along with a row that it points at.`,
    ),
  unique: (entity: string, name: string) =>
    constraint('unique', `Another ${entity} has this value already (${name}). Use another value.`),
  missingTarget: (entity: string, name: string) =>
    constraint('foreignKey', `This ${entity} breaks a reference (${name}). Check the rows that it points at.`),
  stillReferenced: (entity: string, name: string) =>
    constraint('foreignKey', `A ${entity} cannot be removed while rows point at it (${name}). Remove them first.`),
  notNull: (entity: string, name: string) =>
    constraint('required', `This ${entity} lacks a required value (${name}). Send one.`),
  check: (entity: string, name: string) =>
    constraint('check', `This ${entity} breaks a rule of the database (${name}). Correct its values.`, {
      constraint: name,
    }),
  notWritten: (entity: string) =>
    constraint(
      'notWritten',
      `A rule of the database, such as a trigger or a row policy, does not let this change to a ${entity} stand.`,
    ),
  keyNotUnique: (entity: string) => ambiguous('ambiguous', `More than one ${entity} is stored under this primary key.`),
  unreadable: () =>
    invalid('type', "The database cannot read this value as its column's type, or it is too large for the server."),

  tooDeep: (max: number) =>
    limit('maxDepth', `The input nests deeper than ${max} levels, or contains itself.`, { max }),
  tooManyRows: (max: number) => limit('maxRows', `The input holds more than ${max} rows. Send it in parts.`, { max }),
  tooManyWaiting: (max: number) =>
    limit(
      'maxRows',
      `More than ${max} rows cannot be written before the end of the input. Check the key that matches them, send parents first, or raise maxRows.`,
      { max },
    ),
  noRoomToWait: (count: number) =>
    limit(
      'memory',
      `The ${count} rows that wait for the end of the input do not fit in memory. Send parents first, send plain objects, or raise --max-old-space-size.`,
      { count },
    ),
  noRoomForBatch: (count: number) =>
    limit(
      'memory',
      count > 1
        ? `These ${count} rows depend on each other in a circle, and do not fit in memory together. Send their links in a second feed, or raise --max-old-space-size.`
        : 'This row, with all that it reaches, does not fit in memory. Sync or remove its children as a feed of their own, or raise --max-old-space-size.',
      { count },
    ),
  tooLongToPreview: () =>
    limit('memory', 'A dry run of this length cannot follow a row that is repeated. Preview the input in parts.'),
  tooManyRemoved: (count: number, max: number | string, relation?: string) =>
    limit(
      'maxRemoved',
      `${count} rows would be removed${relation ? ` from ${relation}` : ''}, which is more than maxRemoved (${max}). Check the input.`,
      { max, count },
    ),
  tooManyRejected: (count: number, max: number | string) =>
    limit('maxRejected', `More rows were rejected (${count}) than maxRejected allows (${max}). Check the input.`, {
      max,
      count,
    }),
  emptyInput: () =>
    limit(
      'maxRemoved',
      'The input is empty or has no usable row, so every row would be removed. Set maxRemoved if that is intended.',
    ),
} satisfies Record<string, (...args: never[]) => Fault>;
