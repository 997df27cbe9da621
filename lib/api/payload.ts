import type { DeepPartial } from 'typeorm';
import type { Method, Scalar } from './names';

// `Sent` is the type of the argument at the same place, or `never` where there is no call. It lets a number column take
// a `string`, which only the run time can judge, and still refuse `'many'`.
type SentAt<Sent, Name> = Sent extends object ? (Name extends keyof Sent ? Sent[Name] : never) : never;
type ItemOf<Sent> = Sent extends readonly (infer Item)[] ? Item : never;
type SentItem<Sent> = Sent extends readonly (infer Item)[] ? Item : ItemOf<SentAt<Sent, keyof ListOperations<never>>>;
type AnyText<Sent> = string extends Sent ? string : never;

type Spellings<Word extends string> = Word | Uppercase<Word> | Capitalize<Word>;
type BooleanText = Spellings<'true' | 'false' | 'on' | 'off' | 'yes' | 'no' | 't' | 'f' | 'y' | 'n'> | '1' | '0';

/** The forms in which JSON, forms and CSV carry a value. Decimal and bigint columns are often typed `string`. */
type Carried<Value> = Value extends string
  ? string extends Value
    ? string | number | bigint
    : Value extends object
      ? string
      : `${Value}` | ''
  : Value extends number
    ? (Value extends object ? number | `${number}` : `${Value}`) | ''
    : Value extends bigint
      ? number | `${bigint}` | ''
      : Value extends boolean
        ? BooleanText | 1 | 0 | ''
        : Value extends Date
          ? string
          : Uint8Array | string | { type: 'Buffer'; data: readonly number[] };

/** A primary key on its own, as in `tags: [1, 2]`. */
export type BareKey = Exclude<Scalar, boolean>;

/** A subclass's columns are not in its parent's type, so a row that names its subclass may hold anything more. */
type OfSubclass<Entity, Sent> = Sent extends { type: string } | { kind: string }
  ? Fields<Entity, Sent> & Record<string, unknown>
  : never;

/**
 * One row. `DeepPartial` holds the entity itself, so an instance is accepted at a glance and not compared relation by
 * relation through the whole schema. It also serves code that is generic in the entity.
 */
export type RowPayload<Entity, Sent = never, Link = unknown> =
  (Fields<Entity, Sent> & Link) | DeepPartial<Entity> | OfSubclass<Entity, Sent>;

type Pivot<Entity> = 'pivot' extends keyof Entity ? unknown : { pivot?: object | null };
type MemberPayload<Entity, Sent> = Entity extends unknown ? BareKey | RowPayload<Entity, Sent, Pivot<Entity>> : never;
type ToOnePayload<Entity, Sent> =
  BareKey | RowPayload<Entity, Sent, { type?: unknown }> | { type: string; id: BareKey };

/**
 * Edits to a to-many relation, in place of a whole list.
 *
 * @example
 * const tags: ListOperations<Tag> = { attach: [3], detach: [1] };
 * await posts.sync({ id: 1, tags });
 */
export type ListOperations<Entity> = Operations<MemberPayload<Entity, never>>;

interface Operations<Item> {
  /** Makes these the only members. */
  replace?: readonly Item[];
  /** Links or creates these, and keeps the rest. */
  add?: readonly Item[];
  /** Edits members, and never creates one. */
  update?: readonly Item[];
  /** Links stored rows. */
  attach?: readonly Item[];
  /** Unlinks members. */
  detach?: readonly Item[];
  /** Unlinks those that are members, and links the others. */
  toggle?: readonly Item[];
  /** Removes owned members. */
  delete?: readonly Item[];
}

/** What a payload may hold for a property of type `Value`. */
export type PayloadValue<Value, Sent = never> = unknown extends Value
  ? unknown
  : Value extends Method | null | undefined
    ? Value
    : Value extends Scalar
      ? Value | Carried<Value> | AnyText<Sent>
      : Value extends Promise<infer Loaded>
        ? Value | PayloadValue<Loaded, Sent> | Promise<PayloadValue<Loaded> | null>
        : Value extends readonly (infer Item)[]
          ? [Item] extends [object]
            ? [Item] extends [Scalar | readonly unknown[]]
              ? Value | readonly PayloadValue<Item, ItemOf<Sent>>[]
              : Value | readonly MemberPayload<Item, SentItem<Sent>>[] | Operations<MemberPayload<Item, SentItem<Sent>>>
            : Value | readonly PayloadValue<Item, ItemOf<Sent>>[]
          : ToOnePayload<Value, Sent>;

type Fields<Entity, Sent> = {
  -readonly [Name in keyof Entity]?: PayloadValue<Entity[Name], SentAt<Sent, Name>> | null | undefined;
};

/**
 * An entity as `sync` takes it: every property optional, relations nested or named by key.
 *
 * @example
 * const payload: Payload<Post> = { title: 'Hello', author: 7, links: [{ url: '/a' }] };
 */
export type Payload<Entity> = Fields<Entity, never>;
