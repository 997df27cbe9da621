import type { JsonSchema } from '../api/json-schema';

/** A column's value on the database's side of any transformer, in a form that `===` can compare. */
export type Cell = string | number | boolean | null;
export type Filled = Exclude<Cell, null>;

/** Each database chooses its SQL for a column by this. Other code asks for one of the codec's `Capabilities`. */
export type Family =
  | 'integer'
  | 'bigint'
  | 'decimal'
  | 'float'
  | 'boolean'
  | 'text'
  | 'uuid'
  | 'enum'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'json'
  | 'binary'
  | 'list'
  | 'array'
  | 'spatial'
  | 'vector'
  | 'opaque';

/** What can be done with the values of a type. A codec names only what applies to it. */
interface Capabilities {
  isNumber?: boolean;
  /** A day or an instant. */
  isDate?: boolean;
  /** Free text, which a collation may apply to. */
  isText?: boolean;
  /** JSON, an array or a shape, which cannot be a natural key. */
  isComposite?: boolean;
  /** A cell holds all that is stored, so writing it back changes nothing. */
  isLossless?: boolean;
  /** Two columns of this type compare in SQL as their cells do, whatever their collation. */
  joinsExactly?: boolean;
  /** A plain `IN` list finds every stored value that is read as one of its cells. */
  isFoundByList?: boolean;
  /** The database's `=` is not reliable: JSON that is compared as text depends on the order of its keys. */
  lacksEquality?: boolean;
  /** `''` is a value, not a form's way to say NULL. */
  keepsEmpty?: boolean;
  /** A default that the entity declares as a string is already a cell. */
  defaultIsCell?: boolean;
  /** For an ordered type: input for the value that is `steps` after a cell. `rank` gives what cells are sorted by. */
  order?: { step(cell: Filled, steps: number): unknown; rank(cell: Filled): string | number };
  /** For a type whose values are lists: the items of one that is written as a text, such as `a,b`, if this text is one. */
  readList?(text: string): unknown[] | undefined;
  /** A new value that no row has. */
  random?(): Filled;
  /** For a type with two values. */
  opposite?(cell: Cell): Filled;
}

/** How one column type is read, compared and written. NULL never reaches a codec. */
export interface Codec extends Capabilities {
  family: Family;
  /** Its values in JSON, as results have them and clients usually send them. None where that can be anything. */
  schema?: JsonSchema;
  /** From input to a cell. Throws a `ValueFault`. */
  parse(input: unknown, maxDepth: number): Filled;
  /** From the driver's value to a cell. */
  read(raw: unknown): Cell;
  /** What the driver is given, where that is not the cell. */
  bind?(cell: Filled): unknown;
  /** What `find()` would give, where that is not the cell. */
  value?(cell: Filled): unknown;
  /** One form for cells that differ but mean the same, such as `1.50` and `1.5`. */
  normalize?(cell: Filled): Filled;
  /**
   * What a returned entity gets: the driver's value as it is, the same if it is a number, the cell's value, or what TypeORM makes of
   * the text that the cell is read from. Otherwise it is what TypeORM makes of the driver's value, as in `find()`.
   */
  hydratesFrom?: 'driver' | 'driverNumber' | 'cell' | 'text';
  /** Stored cells are selected as text, because the driver's reading is lossy, or is one that applications replace. */
  readsText?: boolean;
  /** Whether `find()` can give another valid value for what is selected, such as the day before where time zones differ. */
  mayBeMisread?(raw: unknown): boolean;
  /** What the driver gives `find()` for such a value, where that is not what is selected. */
  misread?(raw: unknown): unknown;
  /** Only the database knows the canonical text of a value, such as `1 day` for `P1D`. This is the type to cast to. */
  canonicalType?: string;
}

/** A codec that also passes each parsed cell through `refine`, which may change it or refuse it. */
export function refined<Parsed extends Filled>(codec: Codec, refine: (cell: Parsed) => Filled): Codec {
  return { ...codec, parse: (input, maxDepth) => refine(codec.parse(input, maxDepth) as Parsed) };
}

/** Whether a cell of one codec is also a cell of the other. */
export const sharesCells = (a: Codec, b: Codec): boolean => a.family === b.family;

/** Whether a value that no row has can be made up. */
export const hasSpareValues = ({ order, random, isText }: Codec): boolean => Boolean(order ?? random ?? isText);

/** A value does not fit its column. The message, such as "is not a number", never quotes it: it may be a secret. */
export class ValueFault extends Error {
  /** For a text that the table could hold all the same, such as one that is too long: the cell that it would be. */
  cell?: Filled;
  /** Only where the value has the column's type. */
  broken?: BrokenRule;
}

/** The `rule` and `params` of the issue for a value. */
export type BrokenRule =
  | { rule: 'length'; max: number; unit?: string }
  | { rule: 'range'; min?: number | string; max?: number | string }
  | { rule: 'enum'; values: (string | number)[] };

export class DepthFault extends Error {
  constructor(readonly limit: number) {
    super(`A value nests deeper than ${limit} levels.`);
  }
}

/** Throws a `ValueFault`. It gets no stack trace, which nobody sees, and which a feed would pay for with each bad cell. */
export function refuse(message: string, broken?: BrokenRule, cell?: Filled): never {
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', 0);
  const fault = new ValueFault(message);
  Reflect.set(Error, 'stackTraceLimit', limit);
  fault.cell = cell;
  fault.broken = broken;
  throw fault;
}
