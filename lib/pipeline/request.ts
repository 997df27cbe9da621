import type { Fault } from '../api/messages';
import type { CallOptions, SyncOptions } from '../api/options';
import type { Cell, Column, ForeignKey, Policies, Table } from '../metadata/types';
import type { Issue } from './issues';
import type { IdentityMap } from './load/identity-map';
import type { ActiveList, Match } from './load/matches';
import type { ReadLimit } from './load/read-limit';
import type { Revision } from './plan/revise';
import type { InputNode, ListInput, Plan, Row, RowRelease, Store, StoredRow } from './types';

/** What a public method asks of the pipeline. Its functions may keep notes, but change nothing that they are given. */
export interface PipelineRequest {
  readonly policies: Policies;
  readonly options: CallOptions & Pick<SyncOptions, 'dryRun' | 'onConflict'>;
  readonly roots: readonly ListInput[];
  /** The one root is only the parent of the rows that the payload gives, as in `syncRelated`. */
  readonly hasParent?: boolean;
  /** The graph as the client read it. Only what the one list of roots changes from it is written. */
  readonly base?: ListInput;
  /** `graph`: entities, with every member of each list. `listed`: the same, but only the listed members at the top level. */
  readonly returns: 'graph' | 'listed' | 'nothing';
  /** Whether the report tells what `ON DELETE CASCADE` would take along, all of which then has to be read. */
  readonly countsCascades?: boolean;
  /** Whether its changes are reported with their rows, which then have to be read back as for a hook. */
  readonly reportsRows?: boolean;
  /** Leaves the UUIDs and versions of new rows for a later `save()` to make. */
  readonly leavesUnsaved?: boolean;
  /** For a batch of a feed: what the rest of the feed has to say. */
  readonly feed?: Feed;
  /** For a node whose row an earlier run has planned to insert: what makes it the same row now. */
  readonly identify?: (
    node: InputNode,
  ) => { readonly sameObject: object; readonly cells: Iterable<readonly [Column, Cell]> } | undefined;
  /** The caller's edits to a stored row's entity, which its setters build on. */
  readonly editsOf?: (row: Row) => ReadonlyMap<Column, unknown> | undefined;
  /** What the program has changed besides the payload, given the plan and every row that was read. */
  readonly revise?: (plan: Plan, rows: IdentityMap) => Revision;
  /** May refuse the plan, by throwing, before any hook fires. */
  readonly check?: (plan: Plan, store: Store) => void | Promise<void>;
}

/** What the earlier batches of a feed have said of one row. */
export interface EarlierMentions {
  readonly isListed: boolean;
  readonly inserted: boolean;
  /** Whether they gave a column, or by its name a whole list or a property that is no column. */
  sent(property: Column | string): boolean;
  /** In a dry run: what they would have written, by column index. */
  plannedCells(): readonly (Cell | undefined)[];
}

/** What the rest of a feed has to say about the rows of one batch. */
export interface Feed {
  /** The tables whose rows it can list. */
  readonly tables: ReadonlySet<Table>;
  /** How much the batch may read. */
  readonly readLimit: ReadLimit;
  /** Sees the batch's first plan, in which no move is refused yet. It throws if roots have to leave before that is judged. */
  checkFirstPlan(plan: Plan): void;
  earlierMentions(match: Match): EarlierMentions | undefined;
  /** Whether an earlier batch has inserted the row of a root that could have done so itself. */
  hasInserted(match: Match): boolean;
  /** Whether an earlier batch has written a row in the same transaction, so that its version need not move again. */
  keepsVersion(row: Row): boolean;
  /** Whether a root says just what one in an earlier batch said. */
  isRepeatedRoot(root: Match): boolean;
  /** Whether an earlier batch gave the same row the same list of additions or operations. */
  isRepeatedList(list: ActiveList): boolean;
  /** Whether an earlier batch has updated a root's row, and so has moved its version by one. */
  hasUpdated(root: Match): boolean;
  /** In a dry run: whether an earlier batch would have inserted the row. */
  wouldHaveInserted(match: Match): boolean;
  /** Whether a release has to wait, because other input could take the row. */
  postpones(release: RowRelease): boolean;
  /** Whether another batch listed a row, and where. */
  listing(row: StoredRow): 'root' | 'below' | undefined;
  /** Whether a rejected row names it, so that what it owns has to stay too. */
  isProtected(row: StoredRow): boolean;
  /** Whether another batch gave the value that a row's foreign key holds. */
  gaveKey(row: StoredRow, key: ForeignKey): boolean;
  /** The rows that cannot be planned right before the feed has ended. */
  deferrals(plan: Plan): Issue[];
  /** Why the `ON DELETE` action of one of its keys must not reach a row, if other batches have a reason. */
  cascadeFault(row: StoredRow, key: ForeignKey): Fault | undefined;
}

/** Each fill of a unit of work is a root list. A feed has several too, but they are one input. */
export const hasFills = ({ roots, feed }: PipelineRequest): boolean => roots.length > 1 && !feed;
