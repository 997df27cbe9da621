import type { SyncCounts } from '../api/changes';
import { faults } from '../api/messages';
import { errorAt, errorOf, type Issue, Refusal } from '../pipeline/issues';
import { mentionsWithin, rootOf, type Wanted } from '../pipeline/load/matches';
import { DEFAULT_MAX_ROWS } from '../pipeline/parse/parser';
import { labelsOf, nameOf } from '../pipeline/load/key-values';
import { cellOf } from '../metadata/cells';
import { valueOf } from '../metadata/transformed';
import { keyOnly } from '../pipeline/result/instances';
import type { Session } from '../database/session';
import { groupBy } from '../util/collections';
import { untilAborted } from '../util/until-aborted';
import type { Cell } from '../values/codec';
import type { Batch, Shared, Stage } from './batch';
import type { FeedRow } from './chunks';
import { Mark } from './seen-rows';
import type { Leftover } from './pending-removals';
import { findCandidates, isUnmatched, strayMentions, tablesInDoubt } from './protected-rows';
import { uniqueValuesOf } from './unique-values';
import { NOT_YET } from './deferral';

const isFeedRow = (source: FeedRow | Leftover): source is FeedRow => 'input' in source;

/** Whether it is known which stored row a root stands for, or that there is none. */
function isIdentified(root: Wanted): boolean {
  const { row, candidates, unreadable, policy, lists } = root;
  if (row?.stored || candidates) return true;
  if (unreadable || lists.some((list) => policy.isKeyPart(list.policy.relation!) && list.items[0]?.unreadable)) {
    return false;
  }
  return policy.keys.some((key) => {
    const name = nameOf(root, key);
    return name && (name.isNew || key.columns.every(({ nullable }, at) => nullable || name.cells[at] !== null));
  });
}

/** Takes the roots with issues out of a batch: to wait for the end of the feed, or to be rejected. */
export class SetAside {
  readonly rows: FeedRow[] = [];
  readonly leftovers: Leftover[] = [];
  /** The keys of the stored twins of rejected roots. */
  readonly twins: Cell[][] = [];

  constructor(
    private readonly shared: Shared,
    private readonly counts: SyncCounts,
    /** The feed itself, if its rows can be had again. */
    private readonly array: readonly unknown[] | undefined,
    private readonly withSession: (work: (session: Session) => Promise<void>) => Promise<void>,
  ) {}

  async take(stage: Stage, batch: Batch, issues: readonly Issue[]): Promise<Set<FeedRow | Leftover>> {
    const { waiting, options } = this.shared;
    const byRoot = [...groupBy(issues, ({ wanted }) => rootOf(wanted!))].sort(([a], [b]) => a.order - b.order);
    const isFault = (issue: Issue): boolean =>
      issue.fault !== NOT_YET && (stage === 'last' || !waiting.couldMend(issue));
    if (!options.onReject && issues.some(isFault)) throw new Refusal(issues.filter(isFault));
    for (const [root, own] of byRoot) {
      const source = batch.sources.get(root)!;
      if (own.some(isFault)) await this.reject(root, source, own.filter(isFault));
      else if (!isFeedRow(source)) this.leftovers.push(source);
      else this.hold(root, source, stage === 'last' ? Mark.spared : Mark.held);
    }
    await this.spare(
      byRoot.filter(([root, own]) => own.some(isFault) && isFeedRow(batch.sources.get(root)!)).map(([root]) => root),
    );
    return new Set(byRoot.map(([root]) => batch.sources.get(root)!));
  }

  /** A row that has to wait even in the last batch is likely to be rejected, so what it names is spared already. */
  private hold(root: Wanted, row: FeedRow, mark: number): void {
    const { ledger, options } = this.shared;
    const limit = Math.max(options.maxRows ?? 0, DEFAULT_MAX_ROWS);
    if (this.rows.push(row) > limit) throw errorAt(undefined, faults.tooManyWaiting(limit));
    ledger.hasNewRows = true;
    for (const label of [...labelsOf(root), ...uniqueValuesOf(root).map(([value]) => value)]) {
      ledger.note(label, Mark.held);
    }
    this.markStored(root, mark);
  }

  private markStored(root: Wanted, mark: number): void {
    for (const wanted of mentionsWithin([root])) {
      if (wanted.row?.stored || wanted.candidates) {
        for (const label of labelsOf(wanted)) this.shared.ledger.note(label, mark);
      }
    }
  }

  /** Keeps every stored row that these rejected roots name, also where their batch did not get as far as matching it. */
  private async spare(roots: readonly Wanted[]): Promise<void> {
    const { policy, removes } = this.shared;
    if (removes) return;
    const strays = strayMentions(roots, this.shared);
    const unmatched = mentionsWithin([...roots, ...strays]).filter(isUnmatched);
    if (unmatched.length) await this.withSession((session) => findCandidates(session, unmatched));
    for (const wanted of [...roots, ...strays]) this.markStored(wanted, Mark.spared);
    for (const table of tablesInDoubt(roots, this.shared.policies)) this.shared.ledger.tablesInDoubt.add(table);
    for (const { row, candidates = [] } of policy.entity.relations.length ? roots : []) {
      for (const twin of row?.stored ? [row] : candidates) {
        this.twins.push(twin.storedCells(policy.entity.table.primary));
      }
    }
  }

  private async reject(root: Wanted, source: FeedRow | Leftover, issues: Issue[]): Promise<void> {
    const { options, policy, removes } = this.shared;
    // Its stored twin would pass for unlisted, and be removed.
    if (isFeedRow(source) && !removes && policy.strategy === 'replace' && !isIdentified(root)) {
      throw new Refusal(issues);
    }
    this.counts.rejected++;
    const row = isFeedRow(source) ? source.input : this.rowFor(source);
    await untilAborted(options.onReject!(errorOf(issues), row), options.signal);
  }

  private rowFor({ index, key, below }: Leftover): unknown {
    if (this.array && index >= 0) return this.array[index];
    if (below) return undefined;
    const { entity } = this.shared.policy;
    const values = entity.table.primary.map((column, at) => valueOf(column, cellOf(key[at])));
    return keyOnly(entity, entity.table.primary, values);
  }
}
