import { faults } from '../../api/messages';
import type { NaturalKey } from '../../metadata/types';
import { addNew, NONE } from '../../util/collections';
import type { Mutable } from '../../util/objects';
import { issueAt, refuseIfAny } from '../issues';
import { listOf } from '../load/build-matches';
import { StoredLists } from '../load/lists/stored-lists';
import { load } from '../load/load';
import { matchesWithin } from '../load/matches';
import { rowId } from '../load/row-ids';
import type { RefusedMoves } from '../plan/moves';
import type {
  InputNode,
  Issue,
  ListInput,
  Match,
  MatchedList,
  PipelineRequest,
  Plan,
  Store,
  StoredRow,
} from '../types';
import { merge } from './merge';
import { StoredGraph } from './stored-graph';

const lacks = ({ cells }: InputNode, { columns }: NaturalKey): boolean =>
  columns.some(({ index }) => cells[index] === undefined);

/** A base that does not say which row it is, as when the id is in the URL, is that of the payload's one root. */
function withRootKey(base: ListInput, sent: ListInput): ListInput {
  if (base.form !== 'one' || sent.form !== 'one') return base;
  const [[read], [root]] = [base.items, sent.items];
  const { keys } = sent.policy;
  const key = keys.find((one) => !lacks(root, one));
  if (!key || !lacks(read, key) || !lacks(read, keys[0])) return base;
  const cells = [...read.cells];
  for (const { index } of key.columns) cells[index] ??= root.cells[index];
  return { ...base, items: [{ ...read, cells }] };
}

/** Whether a base names another parent's row, and which, must not show in the outcome. So such a row is taken for missing. */
function forgetRowsOutOfReach(base: MatchedList, stored: StoredGraph): void {
  for (const match of matchesWithin(base.items) as Mutable<Match>[]) {
    const { relation, options } = match.policy;
    if (relation?.owned && !options.transfer && match.isStored() && !stored.reaches(match.row)) {
      (match as Mutable<Match>).row = undefined;
    }
  }
}

/** Of two rows whose keys read as one, a base cannot say which it has. */
function namesCollidingRows({ rows: { colliding } }: Store, base: MatchedList): Issue[] {
  const named = matchesWithin(colliding.size ? base.items : NONE).filter(({ row }) => row && colliding.has(row));
  return named.map((match) => issueAt(match, faults.keysAlike(match.policy.entity.name)));
}

/** The load stage of a call with a base. */
export class MergedLoad {
  /** The stored rows that the payload lists, and that the last merge has left where someone else has moved them. */
  private left: readonly StoredRow[] = NONE;
  /** The ids of those that a plan would have removed from there, along with their new parents. */
  private readonly endangered = new Set<string>();

  constructor(
    private readonly request: PipelineRequest,
    private readonly base: ListInput,
  ) {}

  /**
   * Matches the payload and the base to their rows, in the same statements and under the locks. It then loads what the merge
   * makes of them, as it would any input.
   */
  async load(store: Store, refusedMoves: RefusedMoves): Promise<MatchedList[]> {
    const { request, endangered } = this;
    const [payload] = request.roots;
    const keyed = withRootKey(this.base, payload);
    const both = [payload, { ...keyed, replaces: false }];
    const [sent, read] = await load(store, { ...request, roots: both }, new Map(), { isForComparison: true });
    // A form for a new row has a base too, and with no key of its own that does not say that the row was there.
    const isNewRoot = keyed !== this.base && !read.items[0].isStored() && !read.items[0].unreadable;
    const base = isNewRoot ? listOf({ ...keyed, items: NONE }, undefined) : read;
    const known = new StoredLists([sent, base]);
    const stored = new StoredGraph(store.policies, known, base, sent);
    forgetRowsOutOfReach(base, stored);
    refuseIfAny(namesCollidingRows(store, base));

    const { onConflict } = request.options;
    const { input, issues, left } = merge(base, sent, stored, { policies: store.policies, onConflict, endangered });
    refuseIfAny(issues);
    this.left = left;
    return load(store, { ...request, roots: [input] }, refusedMoves, { known });
  }

  /** Whether a plan removes a row that the payload lists. That is a conflict, which the next merge will know of. */
  needsAnotherMerge(plan: Plan): boolean {
    const removed = this.left.filter((row) => plan.of(row).removed);
    return removed.filter((row) => addNew(this.endangered, rowId(row))).length > 0;
  }
}
