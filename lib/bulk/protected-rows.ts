import { type Session, StatementFailure } from '../database/session';
import { atomically } from '../database/transactions/atomically';
import type { Cell, Column, NaturalKey, Policy } from '../metadata/types';
import { type KeyValue, keyValueOf, toOnesInKey } from '../pipeline/load/key-values';
import { type Match, matchesWithin } from '../pipeline/load/matches';
import type { Row, StoredRow } from '../pipeline/load/row';
import { rowId } from '../pipeline/load/row-ids';
import { Store, type Within } from '../pipeline/load/store';
import { addNew, append, chunked, groupBy, NONE } from '../util/collections';
import type { FeedTransactions } from './feed-run';
import type { FeedState } from './feed-state';
import { misplacedRows, tablesInDoubt } from './misplaced-rows';
import { Mark } from './seen-rows';

/** The stored rows that loading found a node to mean. */
export const storedRowsOf = (match: Match): readonly StoredRow[] =>
  match.candidates ?? (match.isStored() ? [match.row] : NONE);

/** A rejected row was not left out, so no stored row that it may name is removed. This marks those rows. */
export class ProtectedRows {
  /** The primary keys of the rejected roots' stored rows. */
  private readonly rootKeys: Cell[][] = [];

  constructor(
    private readonly feed: FeedState,
    private readonly withSession: FeedTransactions['withSession'],
  ) {}

  /** Also finds the rows that their batch did not get as far as matching. */
  async add(roots: readonly Match[]): Promise<void> {
    const { policy, policies, removes, seen } = this.feed;
    if (removes) return;
    const matches = matchesWithin([...roots, ...misplacedRows(roots, this.feed)]);
    // A to-one in a key may name a row that the batch could not see.
    const unmatched = matches.filter(
      (match) => !storedRowsOf(match).length && (!match.row || match.policy.hasRelationInKey),
    );
    const found = new Map<Match, StoredRow[]>();
    if (unmatched.length) {
      await this.withSession((session) => findRows(new Store(session, false), unmatched, (own) => own, found));
    }
    const rowsOf = (match: Match): readonly StoredRow[] => [...storedRowsOf(match), ...(found.get(match) ?? NONE)];
    for (const row of matches.flatMap(rowsOf)) seen.note(rowId(row), Mark.protected);
    const unfound = matchesWithin(roots).filter((match) => !rowsOf(match).length);
    for (const table of tablesInDoubt(unfound, policies)) seen.tablesInDoubt.add(table);
    for (const row of policy.entity.relations.length ? roots.flatMap(rowsOf) : NONE) {
      this.rootKeys.push(row.storedCells(row.table.primary));
    }
  }

  /** In a tree, the nodes below a rejected root are in scope too, and the root may not have got as far as naming them. */
  async addDescendants(session: Session): Promise<void> {
    const { policy, policies, seen } = this.feed;
    const { entity } = policy;
    const keys = entity.relations
      .flatMap((relation) => policies.below(policy, relation)[0]?.parentKeys ?? [])
      .filter(({ holder }) => holder === entity.table);
    if (!keys.length) return;
    const store = new Store(session, false);
    const reached = new Set<Row>();
    let level = (await store.find(entity, entity.table.primary, this.rootKeys, false)).flat();
    while (level.length) {
      const below: StoredRow[][] = [];
      for (const key of keys) below.push((await store.holdersOf(entity, key, level)).flat());
      level = below.flat().filter((row) => addNew(reached, row));
      for (const row of level) seen.note(rowId(row), Mark.protected);
    }
  }
}

/** Adds to `found` the stored rows that any of the matches' keys finds. */
async function findRows(
  store: Store,
  matches: readonly Match[],
  within: (policy: Policy) => Within,
  found: Map<Match, StoredRow[]>,
): Promise<void> {
  for (const [policy, group] of groupBy(matches, (match) => match.policy)) {
    // The scope of a to-one limits what can be linked, and a stored row may point outside it.
    await findRows(
      store,
      group.flatMap(toOnesInKey).filter(({ row }) => !row?.stored),
      ({ entity }) => entity,
      found,
    );
    for (const key of policy.keys) {
      // Such a key names a row only under the parent that lists it, whose list is not written.
      if (key.local || policy.parentKey?.columns.some((column) => key.columns.includes(column))) continue;
      await findValues(
        store,
        within(policy),
        key.columns,
        group.flatMap((match) => possibleValues(match, key, found)),
        found,
      );
    }
  }
}

/** A value of the key for each choice among the rows that its to-ones may mean. */
function possibleValues(match: Match, key: NaturalKey, found: ReadonlyMap<Match, StoredRow[]>): KeyValue[] {
  let choices = [new Map<Match, Row>()];
  for (const part of toOnesInKey(match)) {
    const rows = [...storedRowsOf(part), ...(found.get(part) ?? NONE)];
    if (rows.length) choices = choices.flatMap((choice) => rows.map((row) => new Map(choice).set(part, row)));
  }
  return choices.flatMap((choice) => keyValueOf(match, key, (part) => choice.get(part)) ?? []);
}

/** A key that the database cannot read is no row's, and is told from the others by halving. */
async function findValues(
  store: Store,
  within: Within,
  columns: readonly Column[],
  values: KeyValue[],
  found: Map<Match, StoredRow[]>,
): Promise<void> {
  if (!values.length) return;
  try {
    const keys = values.map(({ cells }) => cells);
    const rows = await atomically(store.session, undefined, () => store.find(within, columns, keys, false));
    values.forEach(({ match }, at) => rows[at].forEach((row) => append(found, match, row)));
  } catch (error) {
    if (!(error instanceof StatementFailure) || error.failure.kind !== 'value') throw error;
    const halves = values.length > 1 ? chunked(values, Math.ceil(values.length / 2)) : [];
    for (const half of halves) await findValues(store, within, columns, half, found);
  }
}
