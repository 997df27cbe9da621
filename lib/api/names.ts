/** A value that holds no properties of its own to sync. */
export type Scalar = string | number | bigint | boolean | Date | Uint8Array;

/** Any function, to tell an entity's methods from its data. */
export type Method = (...args: never[]) => unknown;

/** The entity at the far end of a relation property, whether it is a list, nullable or lazy. */
export type Related<Value> = unknown extends Value
  ? Record<string, unknown>
  : Value extends Promise<infer Loaded>
    ? Related<Loaded>
    : Value extends readonly (infer Item)[]
      ? NonNullable<Item>
      : NonNullable<Value>;

/** The properties that hold objects. Types cannot tell a relation from an embedded object or a JSON column. */
export type RelationName<Entity> = string extends keyof Entity
  ? string
  : {
      [Name in keyof Entity & string]: Related<Entity[Name]> extends Scalar | Method ? never : Name;
    }[keyof Entity & string];

// Paths are checked two names deep. Going further would walk the whole schema for every call.
type Below<Entity, Last> = `${RelationName<Entity>}.${string}` | Last;
type PropertiesBelow<Entity> = Entity extends unknown ? Below<Entity, keyof Entity & string> : never;
type RelationsBelow<Entity> = Entity extends unknown ? Below<Entity, RelationName<Entity>> : never;

/** A property's name, or a path such as `'address.city'`. */
export type PropertyPath<Entity> =
  | (keyof Entity & string)
  | {
      [Name in RelationName<Entity>]: `${Name}.${PropertiesBelow<Related<Entity[Name & keyof Entity]>>}`;
    }[RelationName<Entity>];

/** A relation's name, or a path such as `'contact.manager'`. */
export type RelationPath<Entity> =
  | RelationName<Entity>
  | {
      [Name in RelationName<Entity>]: `${Name}.${RelationsBelow<Related<Entity[Name & keyof Entity]>>}`;
    }[RelationName<Entity>];

/** The type of the property at a name or path. */
export type ValueAt<Entity, Path> = Path extends keyof Entity
  ? Entity[Path]
  : Path extends `${infer Name extends keyof Entity & string}.${infer Rest}`
    ? ValueAt<NonNullable<Entity[Name]>, Rest>
    : unknown;
