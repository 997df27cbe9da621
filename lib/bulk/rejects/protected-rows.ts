import { StatementFailure } from '../../database/session';
import { atomically } from '../../database/transactions/atomically';
import type { NaturalKey } from '../../metadata/types';
import { type KeyValue, keyValueOf, toOnesInKey } from '../../pipeline/load/key-values';
import { type Match, matchesWithin } from '../../pipeline/load/matches';
import type { Row, StoredRow } from '../../pipeline/load/row';
import { rowId } from '../../pipeline/load/row-ids';
import { Store, type Within } from '../../pipeline/load/store';
import { append, chunked, groupBy, NONE } from '../../util/collections';
import type { FeedTransactions } from '../feed-run';
import type { FeedState } from '../state/feed-state';
import { Mark } from '../state/seen-rows';
import { Descendants } from './descendants';
import { misplacedRows, tablesInDoubt } from './misplaced-rows';

/** The stored rows that loading found a node to mean. */
export const storedRowsOf = (match: Match): readonly StoredRow[] =>
  match.candidates ?? (match.isStored() ? [match.row] : NONE);

/** A rejected row was not left out, so no stored row that it may name is removed. This marks those rows. */
export class ProtectedRows {
  readonly descendants: Descendants;

  constructor(
    private readonly feed: FeedState,
    private readonly withSession: FeedTransactions['withSession'],
  ) {
    this.descendants = new Descendants(feed);
  }

  /** Also finds the rows that their batch did not get as far as matching. */
  async add(roots: readonly Match[]): Promise<void> {
    const { policies, removes, seen } = this.feed;
    const { descendants } = this;
    if (removes) return;
    const matches = matchesWithin([...roots, ...misplacedRows(roots, this.feed)]);
    // A to-one in a key may name a row that the batch could not see.
    const unmatched = matches.filter(
      (match) => !storedRowsOf(match).length && (!match.row || match.policy.hasRelationInKey),
    );
    const finder = new CandidateFinder();
    if (unmatched.length) {
      await this.withSession((session) => finder.find(new Store(session, policies, false), unmatched));
    }
    for (const row of matches.flatMap(finder.candidatesOf)) seen.note(rowId(row), Mark.protected);
    const unfound = matchesWithin(roots).filter((match) => !finder.candidatesOf(match).length);
    for (const table of tablesInDoubt(unfound, policies)) seen.tablesInDoubt.add(table);
    descendants.noteRejected(roots.flatMap(finder.candidatesOf));
    if (descendants.isUrgent) await this.withSession((session) => descendants.protect(session));
  }
}

/** Finds the stored rows that any key of a match names, whether or not its batch could use them. */
class CandidateFinder {
  private readonly found = new Map<Match, StoredRow[]>();

  readonly candidatesOf = (match: Match): StoredRow[] => [...storedRowsOf(match), ...(this.found.get(match) ?? NONE)];

  async find(store: Store, matches: readonly Match[], isScoped = true): Promise<void> {
    for (const [policy, group] of groupBy(matches, (match) => match.policy)) {
      // The scope of a to-one limits what can be linked, and a stored row may point outside it.
      const toOnes = group.flatMap(toOnesInKey).filter(({ row }) => !row?.stored);
      await this.find(store, toOnes, false);
      for (const key of policy.keys) {
        // Such a key names a row only under the parent that lists it, whose list is not written.
        if (key.local || policy.parentKey?.columns.some((column) => key.columns.includes(column))) continue;
        const values = group.flatMap((match) => this.possibleValues(match, key));
        await this.findValues(store, isScoped ? policy : policy.entity, key, values);
      }
    }
  }

  /** A value of the key for each choice among the rows that its to-ones may mean. */
  private possibleValues(match: Match, key: NaturalKey): KeyValue[] {
    let choices = [new Map<Match, Row>()];
    for (const part of toOnesInKey(match)) {
      const rows = this.candidatesOf(part);
      if (rows.length) choices = choices.flatMap((choice) => rows.map((row) => new Map(choice).set(part, row)));
    }
    return choices.flatMap((choice) => keyValueOf(match, key, (part) => choice.get(part)) ?? []);
  }

  /** A key that the database cannot read is no row's, and is told from the others by halving. */
  private async findValues(store: Store, within: Within, key: NaturalKey, values: KeyValue[]): Promise<void> {
    if (!values.length) return;
    try {
      const keys = values.map(({ cells }) => cells);
      const rows = await atomically(store.session, undefined, () => store.find(within, key.columns, keys, false));
      values.forEach(({ match }, at) => rows[at].forEach((row) => append(this.found, match, row)));
    } catch (error) {
      if (!(error instanceof StatementFailure) || error.failure.kind !== 'value') throw error;
      const halves = values.length > 1 ? chunked(values, Math.ceil(values.length / 2)) : [];
      for (const half of halves) await this.findValues(store, within, key, half);
    }
  }
}
