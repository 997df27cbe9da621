export type Flavor = 'postgres' | 'sqlite' | 'mysql';

/** A column's value on the database's side of any transformer, in a form that `===` can compare. */
export type Cell = string | number | boolean | null;
export type Filled = Exclude<Cell, null>;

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
  | 'opaque'
  | 'unsupported';

/** How one column type is read, compared and written. NULL never reaches a codec. */
export interface Codec {
  family: Family;
  /** From input. Throws a `ValueFault`. */
  parse(input: unknown, maxDepth: number): Filled;
  /** From the driver. */
  read(raw: unknown): Cell;
  /** What the driver is given, where that is not the cell. */
  bind?(cell: Filled): unknown;
  /** What `find()` would give, where that is not the cell. */
  value?(cell: Filled): unknown;
  /** One form for cells that differ but mean the same. */
  normalize?(cell: Filled): Filled;
  /** `''` is a value, not a form's way to say NULL. */
  keepsEmpty?: boolean;
  /** Stored cells are selected as text, because the driver's own reading is lossy. */
  readsText?: boolean;
  /** Only the database knows the usual spelling of a value; this is the type to ask it with. */
  canonicalType?: string;
}

/** A value does not fit its column. The cause never quotes the value, which may be a secret. */
export class ValueFault {
  constructor(readonly cause: string) {}
}

/** A value nests deeper than `limit`. */
export class DepthFault {
  constructor(readonly limit: number) {}
}

export function refuse(cause: string): never {
  throw new ValueFault(cause);
}
