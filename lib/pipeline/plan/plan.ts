import { columnsOf, type ForeignKey } from '../../metadata/foreign-key';
import type { Relation } from '../../metadata/relation';
import type { Policies } from '../../metadata/types';
import { append, getOrAdd, NONE } from '../../util/collections';
import type { Row, RowMap, StoredRow } from '../load/row';
import type { ActiveList, Issue, MatchedList, RowMatch, StoredMatch } from '../types';
import { type ChangeSet, NO_CHANGE, type RowChange } from './change-set';
import { AssignedValues } from './row-values';

export type ReleaseOutcome = 'unlink' | 'remove' | 'refuse';

/** A list gives up a stored row. What becomes of it depends on whether anything else in the call takes it. */
export interface RowRelease {
  readonly row: StoredRow;
  /** The payload's `detach`, `toggle` or `delete`, or an implied match for a row that was left out. */
  readonly match: StoredMatch;
  /** The foreign key by which it was a member; none for a root. */
  readonly foreignKeyId: string | undefined;
  readonly outcome: ReleaseOutcome;
  /** Whether the row has left the list without needing a write, asked once every list is planned. */
  readonly staysLinked?: () => boolean;
}

/** A link that is made or broken, as it is reported. `row` is the one that holds `key`. */
export interface LinkChange {
  readonly kind: 'attach' | 'detach';
  readonly match: RowMatch;
  readonly row: Row;
  readonly key: ForeignKey;
  readonly relation: Relation;
}

/** A parent that a `transfer` takes a row from, or a row above that. Its match is implied, and has the policy that it would have if it were named. */
export interface FormerParent {
  readonly parent: RowMatch;
  readonly child: RowMatch;
  readonly isTouched: boolean;
}

/** What planning has found out about lists and links, as opposed to the values of single rows. */
export interface PlannedRelations {
  readonly policies: Policies;
  readonly roots: readonly MatchedList[];
  readonly lists: readonly ActiveList[];
  /** A list with no items for each included relation of each row, once those are read. */
  readonly included: readonly ActiveList[];
  /** The matches whose rows will be there afterwards. */
  readonly kept: readonly RowMatch[];
  readonly links: readonly LinkChange[];
  /** Releases of rows that another parent has taken. */
  readonly moved: readonly RowRelease[];
  /** Releases that nothing in the call has undone, and that are carried out. */
  readonly givenUp: readonly RowRelease[];
  readonly formerParents: readonly FormerParent[];
  /** Releases that wait for the rest of a feed. */
  readonly postponed: readonly RowRelease[];
  /** The rows that a list names and keeps, each once, in input order. */
  listedIn(list: MatchedList): readonly RowMatch[];
  /** A match that expects a row to be there afterwards: a nested one, if there is any. */
  listedBy(row: Row): RowMatch | undefined;
  /** For one foreign key: which row, or none, the call puts at the other end of each row's link. */
  placed(foreignKeyId: string): Pick<RowMap<Row | null>, 'get' | 'has' | 'copy'>;
}

/** What the declared `ON DELETE` actions will do by themselves. */
export interface CascadeEffects {
  /** Each row that the database deletes, with the nearest deletion of the call's that leads to it. */
  readonly deleted: ReadonlyMap<Row, Row>;
  /** Rows that must be written before a deletion cascades to a row which they point at now. */
  readonly dependencies: readonly { readonly first: Row; readonly later: Row; readonly key: ForeignKey }[];
  /** A cascade clears a key of a row that the call has read. */
  readonly updatesRows: boolean;
}

const NO_CASCADES: CascadeEffects = { deleted: new Map(), dependencies: NONE, updatesRows: false };

/** What a call will do. It does not change: `revise` and the `with` methods return another. */
export class Plan extends AssignedValues<ChangeSet> {
  /** The change sets that need a statement. */
  readonly changes: readonly ChangeSet[];
  private readonly arrivals = new Map<string, Map<Row, Row[]>>();

  constructor(
    readonly relations: PlannedRelations,
    /** One for each row that the input could have changed, whether or not it does. */
    readonly changeSets: readonly ChangeSet[],
    readonly issues: readonly Issue[],
    readonly cascades = NO_CASCADES,
  ) {
    super(changeSets);
    this.changes = changeSets.filter(({ isWritten }) => isWritten);
  }

  get roots(): readonly MatchedList[] {
    return this.relations.roots;
  }

  changeSetOf(row: Row): ChangeSet | undefined {
    return this.byRow.get(row);
  }

  of(row: Row): RowChange {
    return this.byRow.get(row) ?? NO_CHANGE;
  }

  /** Whether a row is there afterwards, and not soft-removed. */
  isLive(row: Row): boolean {
    const { action, removed } = this.of(row);
    if (!row.stored) return action === 'insert' || (row.comesLater && !row.creatable);
    return !removed && !this.cascades.deleted.has(row) && (!row.trashed || action === 'restore');
  }

  /** Whether a row is not written, but was sent an extra, such as a password, of which a hook may yet make a change. */
  mayChangeByHook(row: Row): boolean {
    const changeSet = this.changeSetOf(row);
    return changeSet?.extras !== undefined && !changeSet.isWritten;
  }

  /** Whether a row's foreign key is new, or changes. */
  setsKey(row: Row, key: ForeignKey): boolean {
    return !row.stored || this.of(row).changed.some((column) => columnsOf(key).includes(column));
  }

  /** The rows whose foreign key the call points at a parent. */
  arrivalsAt(key: ForeignKey, parent: Row): readonly Row[] {
    const byParent = getOrAdd(this.arrivals, key.id, () => {
      const placed = this.relations.placed(key.id);
      const index = new Map<Row, Row[]>();
      for (const { row } of this.changes) {
        const other = placed.get(row);
        if (other && this.setsKey(row, key)) append(index, other, row);
      }
      return index;
    });
    return byParent.get(parent) ?? NONE;
  }

  withChangeSets(changeSets: readonly ChangeSet[], cascades = this.cascades): Plan {
    return new Plan(this.relations, changeSets, this.issues, cascades);
  }

  withIncluded(included: readonly ActiveList[]): Plan {
    return new Plan({ ...this.relations, included }, this.changeSets, this.issues, this.cascades);
  }

  withIssues(issues: readonly Issue[]): Plan {
    if (!issues.length) return this;
    return new Plan(this.relations, this.changeSets, [...this.issues, ...issues], this.cascades);
  }

  /** For rows whose updates turn out to be of no use. */
  withoutUpdates(isDropped: (changeSet: ChangeSet) => boolean, cascades = this.cascades): Plan {
    const drop = (one: ChangeSet): ChangeSet => (isDropped(one) ? one.withoutUpdate() : one);
    return this.withChangeSets(this.changeSets.map(drop), cascades);
  }
}
