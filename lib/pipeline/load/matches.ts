import type { CallOptions } from '../../api/options';
import { isCreateOrUpdateDate } from '../../metadata/column';
import { columnsOf } from '../../metadata/foreign-key';
import type { Column, ForeignKey, Permissions, Policy, RelationPolicy } from '../../metadata/types';
import type { OtherParents } from '../../relations/edge-handler';
import { type Members, NO_MEMBERS } from '../../relations/members';
import { NONE } from '../../util/collections';
import { joinPath, pathStep } from '../parse/faults';
import {
  type InputNode,
  type ListForm,
  type ListInput,
  nestingKeysOf,
  type NodeOperation,
  optionsOf,
  permissionsOfNode,
  sentKeyOf,
  type SetterValue,
} from '../parse/input-node';
import type { Row, StoredRow } from './row';

/** An input node, with the row that it names and whatever else loading has found out about it. */
export class Match {
  readonly policy: Policy;
  readonly operation: NodeOperation;
  readonly permissions: Permissions;
  // These five start as the node's. Loading applies setters, and spells keys and values as the database does.
  readonly cells: InputNode['cells'];
  readonly given: InputNode['given'];
  readonly extras: InputNode['extras'];
  readonly faults: InputNode['faults'];
  readonly unreadable: boolean;
  /** The setter that gave each of these columns its cell. */
  readonly setBy: ReadonlyMap<Column, SetterValue> | undefined;
  /** The columns whose cells differ from the stored ones, though what was sent is just what `find()` gives. */
  readonly asLoaded: readonly Column[] = NONE;
  readonly lists: readonly RelationList[] = NONE;
  readonly pivot: Match | undefined;
  /** A stored row, or one that would have to be created. None if the node is unreadable, or may not have the row. */
  readonly row: Row | undefined;
  /** The junction row between the parent and `row`. */
  readonly link: Row | undefined;
  /** The other parents that `row` is taken from, where they have to be written. */
  readonly otherParents: OtherParents = NONE;
  /** A key named the new row, so another writer could create it first. */
  readonly keyed: boolean = false;
  /** It creates `row`. */
  readonly creates: boolean = false;
  /** It may link to `row`, though that is not stored and the call does not create it. */
  readonly comesLater: boolean = false;
  /** The stored rows that its key means but that it may not use: one of another parent, or several. */
  readonly candidates: readonly StoredRow[] | undefined;
  /** Its key is taken by a row that it may not have, so it cannot be created either. */
  readonly isKeyTaken: boolean = false;
  /** An earlier batch of its feed has inserted `row`. It may write that as it could have in the same batch. */
  readonly isOfNewRow: boolean = false;
  /** The `update` function has said no to it. */
  readonly isDeclined: boolean = false;
  /** Whether `ifChanged` holds it back, where that had to be decided at its turn among the row's mentions. */
  readonly heldBack: boolean | undefined;
  /** Its extras and setters on which `onDuplicate` lets another mention have the say. */
  readonly overruled: readonly string[] = NONE;

  constructor(
    readonly node: InputNode,
    readonly list: MatchedList,
    /** Its place in the whole input. */
    readonly order: number,
  ) {
    this.policy = node.policy;
    this.operation = node.operation;
    this.permissions = permissionsOfNode(node);
    this.cells = node.cells;
    this.given = node.given;
    this.extras = node.extras;
    this.faults = node.faults;
    this.unreadable = node.unreadable;
  }

  /** Whether its columns and relations count, or only its key. */
  get writes(): boolean {
    return this.row?.stored ? this.permissions.edits : this.creates;
  }

  get nestingKeys(): readonly ForeignKey[] {
    return nestingKeysOf(this.policy, this.list.owner?.policy);
  }

  /** For a pivot: the match of the row that it links. */
  get pivotOf(): Match | undefined {
    const { owner } = this.list;
    return owner?.pivot === this ? owner : undefined;
  }

  /** The column that its place in its list is written to. A pivot's is that of the row which it links. */
  get position(): Column | undefined {
    const { relation, position } = this.policy;
    if (!relation) return this.list.owner?.policy.position;
    return relation.junction ? undefined : position;
  }

  /** Its lists that count. The middle row of a has-through is part of the link, and so counts even for a link alone. */
  get activeLists(): readonly ActiveList[] {
    if (!this.row || !this.lists.length) return NONE;
    const lists = this.lists as readonly ActiveList[];
    if (this.writes) return lists;
    const through = this.policy.relation?.through;
    return through ? lists.filter(({ policy }) => policy.pointingKey?.id === through.onward.id) : NONE;
  }

  isStored(): this is StoredMatch {
    return this.row?.stored !== undefined;
  }

  /** What it lists in its relations whose rows point at it by this key. */
  itemsUnder(key: ForeignKey): Match[] {
    return this.activeLists.flatMap(({ policy, items }) => (policy.parentKey?.id === key.id ? items : NONE));
  }

  /** The first to-one that it sends whose key has this column. */
  toOneOver(column: Column): RelationList | undefined {
    for (const list of this.lists) {
      const { heldKey } = list.policy;
      if (heldKey && columnsOf(heldKey).includes(column)) return list;
    }
    return undefined;
  }

  /** Its extras, and the values for its setters, by dotted path. Two mentions of a row have to agree on these too. */
  get unmapped(): [string, unknown][] {
    const setters = this.node.setters.map(({ path, value }): [string, unknown] => [path.join('.'), value]);
    return [...(this.extras ?? []), ...setters.filter(([name]) => !this.overruled.includes(name))];
  }

  /** The key in the payload that a column's value came from, for the path of an issue. */
  keyOf(column: Column): string {
    return this.setBy?.get(column)?.key ?? sentKeyOf(this.node, column.property);
  }

  /** Whether it leaves a column of a stored row as it is. */
  isInsertOnly(column: Column): boolean {
    return this.isOfNewRow ? !column.updatable : this.policy.insertOnly.has(column);
  }

  /**
   * Whether it gives a stored row a date that its policy preserves. An `update` function may go by the update date, which then
   * has to be the payload's for the next call too.
   */
  keepsDate(column: Column): boolean {
    const { preserved, options } = this.policy;
    if (!isCreateOrUpdateDate(column) || !preserved.has(column)) return false;
    return this.isOfNewRow || (column.role === 'updateDate' && typeof options.update === 'function');
  }

  /** Whether the policy and class-transformer let the payload set a column. */
  maySet(column: Column): boolean {
    const setter = this.setBy?.get(column);
    if (setter) return !setter.isExcluded && (setter.isPermitted || this.policy.permits(column));
    return this.policy.permits(column) && !this.node.excluded.includes(column);
  }
}

export type RowMatch = Match & { readonly row: Row };
export type StoredMatch = Match & { readonly row: StoredRow };

export const hasRow = (match: Match): match is RowMatch => match.row !== undefined;

/** A list of the input, with its matches and its stored members. */
export class MatchedList<Owner extends Match | undefined = Match | undefined, Own extends Policy = Policy> {
  readonly policy: Own;
  readonly form: ListForm;
  readonly label: string;
  readonly replaces: boolean;
  /** It, or a list above it, is outside `fields`. */
  readonly isWithinFrozen: boolean;
  readonly items: readonly Match[] = NONE;
  /** Only those that it names, unless it is `complete`. */
  readonly members: Members = NO_MEMBERS;
  readonly complete: boolean = false;
  /** The positions of the parent's other rows, where an ordered list shows only some of them. */
  readonly hiddenPositions: readonly number[] = NONE;
  /** An earlier mention of the parent has the same list. */
  readonly repeatsEarlier: boolean = false;
  /** For a to-one given by its key columns: the same relation, if that was sent as well. */
  readonly sentRelation: ActiveList | undefined;
  /** It is `null` beside an unchanged key column, or in a whole row, as `find()` gives a to-one whose row it cannot see. */
  readonly mayBeUnseen: boolean = false;

  constructor(
    readonly input: ListInput<Own>,
    /** None for roots. */
    readonly owner: Owner,
  ) {
    this.policy = input.policy;
    this.form = input.form;
    this.label = input.label;
    this.replaces = input.replaces;
    this.isWithinFrozen = input.frozen || (owner?.list.isWithinFrozen ?? false);
  }
}

export type RelationList = MatchedList<Match, RelationPolicy>;

/** A relation of a row that was matched. Only these are loaded and planned. */
export type ActiveList = MatchedList<RowMatch, RelationPolicy>;

export const isActive = (list: MatchedList): list is ActiveList =>
  list.policy.relation !== undefined && list.owner?.row !== undefined;

export function pathOf(match: Match | undefined, key = ''): string {
  let path = key;
  for (let at = match; at; at = at.list.owner) path = joinPath(pathStep(at.list, at.node), path);
  return path;
}

export function rootOf(match: Match): Match {
  let root = match;
  while (root.list.owner) root = root.list.owner;
  return root;
}

/** These matches and all below them, each before its own. */
export function matchesWithin(tops: readonly Match[]): Match[] {
  const matches = [...tops];
  for (const { lists, pivot } of matches) {
    if (pivot) matches.push(pivot);
    for (const { items } of lists) for (const item of items) matches.push(item);
  }
  return matches;
}

/** The options that a match was sent with. Each fill of a unit of work has its own. */
export const optionsAt = (match: Match, call: CallOptions): CallOptions => optionsOf(rootOf(match).list.input, call);
