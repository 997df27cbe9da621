import type { Fault } from '../../api/messages';
import type { CallOptions, Operation } from '../../api/options';
import { cellOf, isExact, type Key } from '../../metadata/cells';
import type {
  Cell,
  Column,
  Entity,
  ForeignKey,
  Permissions,
  Policy,
  RelationPolicy,
  Shape,
} from '../../metadata/types';
import { NONE } from '../../util/collections';
import { extendsClass, isPlain, isRecord, type Mutable } from '../../util/objects';
import { exactKeyOf } from '../load/row';
import type { StoredRow } from '../types';

/** `release` is never in a payload: it stands for a stored member that its list left out. */
export type NodeOperation = Operation | 'release';

/** What is wrong with one property of a node. */
export interface PropertyFault {
  readonly key: string;
  readonly fault: Fault;
  readonly column?: Column;
  /** What could not be taken. It is no fault after all if it is just what `find()` gives. */
  readonly value?: unknown;
}

/** A value for a setter of the entity, or of one of its embedded objects. */
export interface SetterValue {
  readonly path: readonly string[];
  /** Its key in the payload. */
  readonly key: string;
  readonly value: unknown;
  /** `fields` names the setter, and so allows the columns that it writes. */
  readonly isPermitted: boolean;
  readonly isExcluded: boolean;
}

/** One mention of a row in a payload. Nothing changes it once it is parsed, so every retry sees the same. */
export class InputNode {
  /** By column index; `undefined` where nothing was sent. */
  readonly cells: readonly (Cell | undefined)[] = NONE;
  /** By column index, the values as they were sent, where a cell does not show that: `1.5` for the cell `'1.50'`. */
  readonly given: readonly unknown[] = NONE;
  readonly relations: readonly RelationInput[] = NONE;
  readonly pivot: InputNode | undefined;
  /** They count only if the row is written, which for a shared row is not known until it is looked up. */
  readonly faults: readonly PropertyFault[] = NONE;
  /** A fault hides which row is meant. */
  readonly unreadable: boolean = false;
  /** The single-table subclass that it names. */
  readonly subtype: Entity | undefined;
  /** Properties that are no columns, such as a password to hash, by dotted path. Validators and hooks see them. */
  readonly extras: ReadonlyMap<string, unknown> | undefined;
  readonly setters: readonly SetterValue[] = NONE;
  /** The embedded objects that were sent, whose listeners run even if they hold no value. */
  readonly embedded: readonly Shape[] = NONE;
  /** The keys of the properties that were sent under another name, by dotted path. */
  readonly sentAs: ReadonlyMap<string, string> | undefined;
  /** Columns that class-transformer excludes. */
  readonly excluded: readonly Column[] = NONE;
  /** For `firstOrCreate` and the like: it is found by its natural key alone, with these cells over its own. */
  readonly lookUpCells: readonly (Cell | undefined)[] | undefined;
  /** It means one stored row, whose primary key has more to it than its cells. */
  readonly exactKey: Key | undefined;
  /** Shared by the nodes that were parsed from the same object, which are one row even without a key. */
  readonly sameObject: object | undefined;
  /** It was sent under `input: 'form'`. */
  readonly isForm: boolean = false;
  /** A form's row that says nothing unless it is stored: all its values are blank, or it is marked `_destroy`. */
  readonly droppedIfNew: 'blank' | 'destroyed' | undefined;
  /** For `clone`: the stored row that it is a copy of. It is a new row, whatever its keys and its policy say. */
  readonly copyOf: StoredRow | undefined;
  /** No payload has it. It only keeps a stored row in its list, or links it. */
  readonly isUnsent: boolean = false;
  /** It is part of a call's `base`, and so is compared but never written. */
  readonly isBase: boolean = false;
  /** In a base: the cells as they would be without `@Transform`, which need not leave a stored value as it is. */
  readonly untransformed: ReadonlyMap<Column, Cell | undefined> | undefined;

  constructor(
    readonly policy: Policy,
    readonly operation: NodeOperation,
    /** Its place in its list; -1 if it has none. */
    readonly index = -1,
    /** The caller's own object, which may have changed since. It is handed back to the caller, not read for values. */
    readonly source?: unknown,
  ) {}
}

/**
 * How a list was written: as an array, as `{ add: […] }`, as one row, or, for `key`, as a to-one's key columns. Three forms
 * are in no payload: `removal` is what a removed row owns, `pending` a removal that waited for the end of a feed, and
 * `include` a relation that is only read.
 */
export type ListForm = 'list' | 'operations' | 'one' | 'key' | 'removal' | 'pending' | 'include';

/** What a payload says about the roots, or about one relation of one row. A to-one is a list of at most one. */
export interface ListInput<Own extends Policy = Policy> {
  readonly policy: Own;
  readonly form: ListForm;
  /** Its key in the payload. */
  readonly label: string;
  /** Stored members that it does not list are given up. */
  readonly replaces: boolean;
  /** It is outside `fields`, and so must change nothing. */
  readonly frozen: boolean;
  readonly items: readonly InputNode[];
  /** For roots that have options of their own, as each fill of a unit of work does. */
  readonly options?: CallOptions;
}

export type RelationInput = ListInput<RelationPolicy>;

/** A node that a merge or a copy is still adding lists to. */
export type OpenNode = Mutable<InputNode> & { relations: RelationInput[] };

/** The options that a list of roots was sent with. */
export const optionsOf = ({ options: own }: ListInput, call: CallOptions): CallOptions => own ?? call;

/** Names a stored row by its primary key. */
export function keyNode(policy: Policy, operation: NodeOperation, index: number, key: Key): InputNode {
  const { columns, primary } = policy.entity.table;
  const cells = columns.map((column) => (column.primary ? cellOf(key[primary.indexOf(column)]) : undefined));
  return { ...new InputNode(policy, operation, index), cells, exactKey: key.some(isExact) ? key : undefined };
}

/** Names a stored row that no payload has. */
export function storedNode(policy: Policy, operation: NodeOperation, { table, stored }: StoredRow): InputNode {
  return { ...keyNode(policy, operation, -1, exactKeyOf(table, stored)), isUnsent: true };
}

/** A list that neither replaces nor is frozen. */
export function listInput<Own extends Policy>(
  policy: Own,
  form: ListForm,
  label: string,
  items: readonly InputNode[] = NONE,
): ListInput<Own> {
  return { policy, form, label, replaces: false, frozen: false, items };
}

export function permissionsOfNode(node: InputNode): Permissions {
  const { policy, operation, isBase, isUnsent, copyOf } = node;
  if (isUnsent) return { creates: false, edits: node.relations.length > 0, adopts: false };
  if (copyOf) return { creates: true, edits: true, adopts: false };
  // An owned row of a base is read whole even where it cannot be edited, since it can still be removed.
  if (isBase) return { creates: false, edits: policy.owned || policy.permissions.update.edits, adopts: false };
  return policy.permissions[operation === 'release' ? 'delete' : operation];
}

/** Forms often send `id: 0` for every new row. Unless a stored row has that id, it names none. */
export function hasZeroId({ generatedId, options }: Policy, cells: InputNode['cells']): boolean {
  return options.onMissing === 'create' && generatedId !== undefined && String(cells[generatedId.index]) === '0';
}

/** The keys that a node's place under its parent supplies, so that the payload has no say in them. */
export function nestingKeysOf(policy: Policy, parent: Policy | undefined): readonly ForeignKey[] {
  if (policy.relation) return policy.parentKeys;
  const junction = parent?.relation?.junction;
  return junction ? [junction.key, junction.onward] : NONE;
}

/** Whether a node was parsed from an instance of its entity, whose other properties come from the program and not a client. */
export function isEntityNode({ source, policy }: InputNode): boolean {
  return isRecord(source) && !isPlain(source) && extendsClass(source.constructor, policy.entity.metadata.target);
}

/** A property's dotted path in the payload, where it may have been sent under the name that `@Expose` gives it. */
export function sentKeyOf({ sentAs }: InputNode, property: string): string {
  const alias = sentAs?.get(property);
  return alias ? property.replace(/[^.]+$/, () => alias) : property;
}
