import type { FindOptionsRelations } from 'typeorm';
import type { Change, FullChange, SyncReport } from './changes';
import type { Fixed, Untyped } from './inference';
import type { Related, RelationName, RelationPath, ValueAt } from './names';
import type { CallOptions, GraphOptions, MergeOptions, NOT_FOR_CLONE } from './options';
import type { BareKey, PayloadValue, RowPayload } from './payload';

/** A root row. Its plain form stands beside the one that follows `Sent`, for generic callers. */
export type Given<Entity, Sent> = Fixed<Sent, RowPayload<Entity> | RowPayload<Entity, Sent>>;

type NoArray = { readonly [Symbol.unscopables]?: never };
type HasLength<Entity> = Entity extends unknown ? (Required<Entity> extends { length: unknown } ? 1 : 0) : never;

/** One graph. An array could pass for an entity with a `length`. The look-up, unlike a condition, suits generic callers. */
export type One<Entity, Sent> = Given<Entity, Sent> & [unknown, NoArray][HasLength<Entity>];

declare const unattainable: unique symbol;

/** A body of type `any` or `unknown`. The object takes an `any` where type arguments are stated, so none is inferred. */
export type Body<Sent> = Untyped<Sent> | { [unattainable]: never };

/** Several graphs. */
export type List<Entity, Sent> =
  | readonly Given<Entity, Sent extends readonly (infer Item)[] ? Item : never>[]
  | (Sent extends readonly (infer Item)[] ? (unknown extends Item ? readonly unknown[] : never) : never);

/** What the last overload takes. The compiler reports a faulty call against that one alone, and a mock is typed from it. */
export type OneOrList<Entity, Sent> = One<Entity, Sent> | List<Entity, Sent> | Untyped<Sent>;

/** A stored row: the entity, its primary key, or an object with a composite one. */
export type Parent<Entity, Sent> = Given<Entity, Sent> | BareKey;

/** Several stored rows. */
export type Keys<Entity, Sent> = readonly Parent<Entity, Sent extends readonly (infer Item)[] ? Item : never>[];

/** An array, iterable, async iterable or stream. */
export type Rows<Item> = Iterable<Item> | AsyncIterable<Item>;

/** Infers the type of a feed's rows, and accepts those of type `any` or `unknown`. */
export type UntypedRows<Sent> = unknown extends Sent ? Rows<Sent> : never;

/** The options of `sync`, but for those that shape its result. */
export type Options<Entity> = GraphOptions<Entity> & CallOptions<Entity> & MergeOptions<Entity>;

/** The options of `clone`, which always makes one new root. */
export type CloneOptions<Entity> = Omit<GraphOptions<Entity> & CallOptions<Entity>, (typeof NOT_FOR_CLONE)[number]>;

/** The options that shape the result. */
export interface Flags<Report, DryRun> {
  /** Return `{ data, changes }`. With `'full'`, each change has its row before and after. */
  report?: Report;
  /** Return `{ data, changes }` without writing. */
  dryRun?: DryRun;
}

/** `{ data, changes }` where the options ask for it, either where that is not known, and otherwise the data. */
export type Returned<Data, Report, DryRun> = 0 extends 1 & (Report | DryRun)
  ? Data
  : [Report] extends [true | 'full']
    ? SyncReport<Data, [Report] extends ['full'] ? FullChange : Change>
    : [DryRun] extends [true]
      ? SyncReport<Data>
      : [Report | DryRun] extends [false | undefined]
        ? Data
        : Data | SyncReport<Data>;

/** What `syncRelated` takes for the relation at `Name`. */
export type RelatedValue<Entity, Name, Sent> = Fixed<
  Sent,
  PayloadValue<ValueAt<Entity, Name>> | PayloadValue<ValueAt<Entity, Name>, Sent> | null
>;

type OptionsOfEach<Entity> = Entity extends unknown ? Options<Entity> : never;

/** The options of `syncRelated`, whose policy is the relation's. */
export type RelatedOptions<Entity, Name> = OptionsOfEach<Related<ValueAt<Entity, Name>>>;

type Listed<Value> = unknown extends Value
  ? Value
  : NonNullable<Awaited<Value>> extends readonly unknown[]
    ? Related<Value>[]
    : Related<Value> | null;

/** What `syncRelated` returns: the listed rows, or for a to-one, the entity or `null`. */
export type RelatedResult<Entity, Name> = Name extends unknown ? Listed<ValueAt<Entity, Name>> : never;

type RelationTree<Entity> = Entity extends unknown
  ? { [Name in RelationName<Entity>]?: boolean | RelationTree<Related<Entity[Name & keyof Entity]>> }
  : never;

/** Relations as `find` names them. Names that are only known to be text are checked at run time. */
export type RelationsToLoad<Entity, Sent> =
  | RelationPath<Entity>
  | readonly RelationPath<Entity>[]
  | RelationTree<Entity>
  // TypeORM's own type overflows on a recursive JSON column, so it is only tried for a variable of that type.
  | (keyof Entity extends keyof Sent ? FindOptionsRelations<Entity> : never)
  | (string extends Sent ? string : string[] extends Sent ? readonly string[] : never);
