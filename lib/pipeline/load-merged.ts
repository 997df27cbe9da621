import type { NaturalKey } from '../metadata/types';
import { NONE } from '../util/collections';
import { refuseIfAny } from './issues';
import { listOf } from './load/build-matches';
import { load } from './load/load';
import { StoredLists } from './load/stored-lists';
import { merge } from './merge/merge';
import type { RefusedMoves } from './plan/moves';
import type { InputNode, ListInput, MatchedList, PipelineRequest, Store } from './types';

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

/**
 * The load stage of a call with a base. It matches the payload and the base to their rows, in the same statements and under
 * the locks, and then loads what the merge makes of them, as it would any input.
 */
export async function loadMerged(
  store: Store,
  request: PipelineRequest,
  given: ListInput,
  refusedMoves: RefusedMoves,
): Promise<MatchedList[]> {
  const [payload] = request.roots;
  const keyed = withRootKey(given, payload);
  const both = [payload, { ...keyed, replaces: false }];
  const [sent, read] = await load(store, { ...request, roots: both }, new Map(), { isForComparison: true });
  const known = new StoredLists([sent, read]);
  // A form for a new row has a base too, and with no key of its own that does not say that the row was there.
  const isNewRoot = keyed !== given && !read.items[0].isStored() && !read.items[0].unreadable;
  const base = isNewRoot ? listOf({ ...given, items: NONE }, undefined) : read;
  const { input, issues } = merge(base, sent, known, store.policies, request.options.onConflict);
  refuseIfAny(issues);
  return load(store, { ...request, roots: [input] }, refusedMoves, { known });
}
