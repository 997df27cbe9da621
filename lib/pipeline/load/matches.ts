import type { Fault } from '../../api/messages';
import type { Operation } from '../../api/options';
import type { Key, StoredRecord } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Entity } from '../../metadata/entity';
import type { ForeignKey } from '../../metadata/foreign-key';
import type { Policy } from '../../metadata/policy/policy';
import type { Permissions } from '../../metadata/policy/permissions';
import { NONE, plus } from '../../util/collections';
import type { Properties } from '../../util/objects';
import type { Cell } from '../../values/codec';
import type { PackedItems } from '../packed-items';
import type { Row } from './row';

/** `release` is never in a payload: it stands for a stored member that its list left out. */
export type Intent = Operation | 'release';

/**
 * How a list was written. `key` is a to-one that was given by its key columns. Two were not written at all: `removal`
 * is what a removed row owns, and `leftover` a row that an earlier batch of a feed gave up.
 */
export type Form = 'list' | 'operations' | 'one' | 'key' | 'removal' | 'leftover';

const NO_POWER: Permissions = { creates: false, edits: false, adopts: false };

/** What a payload says about one relation of one row, or about the roots. A to-one is a list of at most one. */
export class WantedList {
  /** Its items, until their mentions are asked for. */
  packed: PackedItems | undefined;
  /**
   * By index, the items that a sieve took out of it, and which are neither among its items nor its members: a child as
   * its record, and a shared row as another mention of it.
   */
  takenOut: readonly (StoredRecord | Wanted | undefined)[] | undefined;
  private mentions: Wanted[] = [];
  /** Stored members that it does not list are given up. */
  replaces = false;
  /** It is outside `fields`, and so must change nothing. */
  frozen = false;
  /** The nearest frozen list above it. */
  readonly guard: WantedList | undefined;
  /** An earlier mention of the row says the same. */
  redundant = false;
  /** The stored members in scope, soft-removed ones too. Only the listed ones unless `complete`. */
  members: readonly Row[] = NONE;
  complete = false;
  /** The junction rows to each member. */
  links: Map<Row, Row[]> | undefined;
  /** The stored middle rows of a has-through. */
  middles: readonly Row[] = NONE;
  /** For a to-one given by its key columns: the same relation, if that was given as well. */
  rival: WantedList | undefined;
  /** It is `null` beside an unchanged key column, as `find()` gives a to-one whose row it cannot see. */
  mayBeUnseen = false;
  /** The rows that it lists and keeps, in input order, once it is planned. */
  listed: Wanted[] | undefined;
  /** Its members as read after the writes, where triggers or hooks may have changed them. */
  reread: readonly { readonly row: Row; readonly link?: Row }[] | undefined;

  constructor(
    readonly owner: Wanted | undefined,
    readonly policy: Policy,
    readonly form: Form,
    /** Its key in the payload. */
    readonly label: string,
  ) {
    this.guard = owner?.list.frozen ? owner.list : owner?.list.guard;
  }

  get items(): Wanted[] {
    if (this.packed) [this.mentions, this.packed] = [this.packed.rest(), undefined];
    return this.mentions;
  }
}

/** One mention of a row in a payload. */
export class Wanted {
  /** By column index; `undefined` where nothing was sent. */
  cells: (Cell | undefined)[] = NONE as never[];
  lists: readonly WantedList[] = NONE;
  pivot: Wanted | undefined;
  /** They count only if the row is written, which for a shared row is not known until it is looked up. */
  faults: { key: string; fault: Fault; column?: Column }[] | undefined;
  /** It is not known which row is meant. */
  unreadable = false;
  /** The single-table subclass that the input names. */
  type: Entity | undefined;
  /** Values that the column's transformer is given, or that class-transformer has made. */
  given: Map<Column, unknown> | undefined;
  /** Properties that are no columns, for validators and hooks. */
  extras: Properties | undefined;
  /** Columns that class-transformer excludes. */
  excluded: Column[] | undefined;
  /** It is matched by its natural key alone, and by these cells where they are not the ones that it writes. */
  match: (Cell | undefined)[] | undefined;
  /** It means one stored row, whose primary key has more to it than its cells. */
  exactKey: Key | undefined;
  /** Shared by the mentions of one object. */
  twin: { row?: Row } | undefined;

  /** The row that it names: a stored one, or one that would have to be created. */
  row: Row | undefined;
  /** The junction row between its parent and `row`. */
  link: Row | undefined;
  /** The other parents that `row` is taken from, where they have to be written. */
  holders: Row[] | undefined;
  /** A key named it, so another writer could create it first. */
  keyed = false;
  /** It creates `row`. */
  creates = false;
  /** The stored rows that its key means but that it may not use: one of another parent, or several. */
  candidates: Row[] | undefined;
  /** Its key is taken by a row that it may not have. */
  foreign = false;

  constructor(
    readonly list: WantedList,
    readonly policy: Policy,
    readonly intent: Intent,
    /** Its place in its list; -1 if it has none. */
    readonly index: number,
    readonly input: unknown,
    /** Its place in the whole input. */
    public order: number,
  ) {}

  get power(): Permissions {
    return this.intent === 'release' ? NO_POWER : this.policy.permissions[this.intent];
  }

  /** Whether its columns and relations count, or only its key. */
  get writes(): boolean {
    return this.row?.stored ? this.power.edits : this.creates;
  }

  /** The keys that its place in the graph supplies, so that the payload has no say in them. */
  get nestingKeys(): readonly ForeignKey[] {
    const { owner, policy } = this.list;
    if (policy.relation) return policy.parentKeys;
    const edge = owner?.policy.relation?.edge;
    return edge?.kind === 'junction' ? [edge.key, edge.onward] : NONE;
  }

  /** The column that its place in its list is written to. A pivot's is that of the row which it links. */
  get position(): Column | undefined {
    const { relation, position } = this.policy;
    if (!relation) return this.list.owner?.policy.position;
    return relation.edge.kind === 'junction' ? undefined : position;
  }

  /** Its lists that count. The middle row of a has-through is part of the link, and so counts even for a link alone. */
  get activeLists(): readonly WantedList[] {
    if (!this.row) return NONE;
    const edge = this.policy.relation?.edge;
    if (this.writes || !this.lists.length) return this.lists;
    return edge?.kind === 'through'
      ? this.lists.filter(({ policy }) => policy.pointingKey?.id === edge.onward.id)
      : NONE;
  }

  addFault(key: string, fault: Fault, column?: Column): void {
    (this.faults ??= []).push({ key, fault, column });
  }

  /** It is not known which row is meant, for this reason. */
  refuse(fault: Fault, key = ''): void {
    this.addFault(key, fault);
    this.unreadable = true;
  }

  addList(list: WantedList): void {
    this.lists = plus(this.lists, list);
  }
}

export function joinPath(path: string, key: string): string {
  return path && key ? `${path}.${key}` : path || key;
}

export function pathOf(wanted: Wanted | undefined, key = ''): string {
  let path = key;
  for (let at = wanted; at; at = at.list.owner) {
    const { form, label } = at.list;
    const isItem = at.index >= 0 && (form === 'list' || form === 'operations');
    const name = isItem && form === 'operations' ? joinPath(label, at.intent) : label;
    const step = isItem ? `${name}[${at.index}]` : name;
    path = joinPath(step, path);
  }
  return path;
}

export function rootOf(wanted: Wanted): Wanted {
  let root = wanted;
  while (root.list.owner) root = root.list.owner;
  return root;
}

/** These mentions and all below them, each before its own. */
export function mentionsWithin(tops: readonly Wanted[]): Wanted[] {
  const mentions = [...tops];
  for (const { lists, pivot } of mentions) {
    if (pivot) mentions.push(pivot);
    for (const { items } of lists) for (const item of items) mentions.push(item);
  }
  return mentions;
}
