import type { ObjectLiteral } from 'typeorm';

type Scalar = string | number | bigint | boolean | Date | Uint8Array;
type Method = (...args: never[]) => unknown;

/** An entity's property names, without its methods. */
export type PropertyName<Entity> = {
  [Name in keyof Entity & string]-?: 0 extends 1 & Entity[Name] ? Name : Entity[Name] extends Method ? never : Name;
}[keyof Entity & string];

/** The entity at the far end of a relation property, whether it is a list, nullable or lazy. */
export type Related<Value> =
  NonNullable<Awaited<Value>> extends readonly (infer Item)[] ? Item : NonNullable<Awaited<Value>>;

/** The names of the properties that hold objects, which relations and embedded objects do. */
export type RelationName<Entity> = {
  [Name in PropertyName<Entity>]: unknown extends Entity[Name]
    ? Name
    : Related<Entity[Name]> extends Scalar
      ? never
      : Name;
}[PropertyName<Entity>];

/** A relation's name, or its path such as `'contact.manager'` inside an embedded object. */
export type RelationPath<Entity> = RelationName<Entity> | `${RelationName<Entity>}.${string}`;

/** A property's name, or its path such as `'address.city'` inside an embedded object. */
export type PropertyPath<Entity> = PropertyName<Entity> | `${RelationName<Entity>}.${string}`;

/** A primary key on its own, as in `tags: [1, 2]`. */
export type Key = string | number | bigint;

type ListItem<Entity> = Key | (Payload<Entity> & { pivot?: ObjectLiteral });

/**
 * Edits to a to-many relation, in place of a whole list.
 *
 * @example
 * await posts.sync({ id: 1, tags: { attach: [3], detach: [1] } });
 */
export interface ListOperations<Entity> {
  replace?: readonly ListItem<Entity>[];
  add?: readonly ListItem<Entity>[];
  update?: readonly ListItem<Entity>[];
  attach?: readonly ListItem<Entity>[];
  detach?: readonly ListItem<Entity>[];
  toggle?: readonly ListItem<Entity>[];
  delete?: readonly ListItem<Entity>[];
}

/** What a payload may hold for a property: the value itself, or the form in which JSON and forms carry it. */
export type PayloadValue<Value> = unknown extends Value
  ? unknown
  : Value extends Promise<infer Loaded>
    ? PayloadValue<Loaded> | Value
    : Value extends string
      ? string extends Value
        ? string | number
        : Value
      : Value extends number
        ? Value | `${number}`
        : Value extends bigint
          ? Value | number | `${bigint}`
          : Value extends boolean
            ? Value | 'true' | 'false'
            : Value extends Date
              ? Date | string
              : Value extends Uint8Array | null | undefined
                ? Value
                : Value extends readonly (infer Item)[]
                  ? [Item] extends [Scalar | null]
                    ? readonly PayloadValue<Item>[]
                    : readonly ListItem<Item>[] | ListOperations<Item>
                  : (Payload<Value> & { type?: unknown }) | Key;

/**
 * An entity as `sync` takes it: every property optional, relations nested or named by key.
 *
 * @example
 * const payload: Payload<Post> = { title: 'Hello', author: 7, links: [{ url: '/a' }] };
 */
export type Payload<Entity> = {
  [
    Name in keyof Entity as 0 extends 1 & Entity[Name] ? Name : Entity[Name] extends Method ? never : Name
  ]?: PayloadValue<Entity[Name]> | null;
};
