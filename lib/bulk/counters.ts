import type { SyncCounts } from '../api/changes';
import type { Prepared } from '../pipeline/request';
import { rowLabel } from '../pipeline/load/row-ids';
import { changesKey, type Row } from '../pipeline/load/row';
import type { Wanted } from '../pipeline/load/matches';
import { labelsOf } from '../pipeline/load/key-values';
import type { Batch, Shared, Stage } from './batch';
import { saidBy } from './duplicates';
import { Mark, type Outcome, outranks } from './seen-rows';

function outcomeOf(wanted: Wanted, isListed: boolean): Outcome {
  const { row, writes } = wanted;
  if (!row || !isListed || row.skipped) return 'skipped';
  if (row.fate !== 'keep') return row.fate === 'insert' ? 'inserted' : row.fate === 'restore' ? 'restored' : 'removed';
  return row.changes ? 'updated' : writes ? 'unchanged' : 'skipped';
}

/** Enters a batch that has been written into the counts, the ledger and the leftovers. */
export class Tally {
  readonly counts: SyncCounts = {
    inserted: 0,
    updated: 0,
    unchanged: 0,
    removed: 0,
    restored: 0,
    skipped: 0,
    rejected: 0,
  };
  /** Roots that `massRemove` has found, and will remove. */
  doomed = 0;
  private hasListed = false;

  constructor(private readonly shared: Shared) {}

  /** Whether any row of the feed was found or created. */
  get hasAccepted(): boolean {
    return this.hasListed || this.counts.unchanged > 0;
  }

  enter(batch: Batch, { plan }: Prepared, stage: Stage): void {
    const { ledger, leftovers, removes } = this.shared;
    if (removes) this.enterDoomed(batch, stage);
    else {
      const listed = new Set(batch.list.listed!.map(({ row }) => row));
      this.hasListed ||= listed.size > 0;
      for (const wanted of batch.list.items) this.enterRoot(wanted, listed.has(wanted.row), batch.digests.get(wanted)!);
      for (const release of stage === 'reading' ? plan.postponed : []) leftovers.addRelease(release);
    }
    for (const wanted of plan.mentions) {
      if (!wanted.list.owner) continue;
      const marks =
        (wanted.policy.relation ? Mark.listedBelow : 0) | (wanted.row!.fate === 'insert' ? Mark.inserted : 0);
      for (const label of this.labelsOf(wanted)) ledger.note(label, marks, wanted.writes ? saidBy(wanted) : undefined);
    }
    for (const row of plan.rows) this.markWritten(row);

    const kept = new Set(plan.postponed.map(({ row }) => row));
    for (const { row, policy } of batch.leftoverRoots) {
      if (policy !== this.shared.policy) continue;
      if (row?.skipped) this.counts.skipped++;
      // One that is gone already went with a root that owned it.
      else if (!row?.listedBy && !kept.has(row!)) this.counts.removed++;
    }
  }

  /** Notes what the removals of later batches have to know. */
  private markWritten(row: Row): void {
    const { ledger, options } = this.shared;
    if (!row.stored) return;
    const wasRemoved = row.origin!.intent === 'release' || row.origin!.intent === 'delete';
    if (row.skipped && wasRemoved) ledger.note(rowLabel(row)!, Mark.spared);
    if (options.dryRun && row.entity.keys.some((key) => changesKey(row, key))) ledger.note(rowLabel(row)!, Mark.moved);
  }

  private enterRoot(wanted: Wanted, isListed: boolean, digest: number): void {
    const { counts } = this;
    const outcome = outcomeOf(wanted, isListed);
    const marks = Mark.listedAsRoot | (outcome === 'inserted' ? Mark.inserted : 0);
    const said = wanted.writes && outcome !== 'skipped' ? saidBy(wanted) : undefined;
    let earlier: Outcome | undefined;
    for (const label of this.labelsOf(wanted)) {
      earlier = this.shared.ledger.note(label, marks, said, outcome, digest) ?? earlier;
    }
    // A row that is named twice counts once.
    if (!outranks(outcome, earlier)) return;
    counts[outcome]++;
    if (earlier) counts[earlier]--;
  }

  private enterDoomed(batch: Batch, stage: Stage): void {
    const { ledger, leftovers, policy } = this.shared;
    for (const { row, index } of batch.list.items) {
      if (!row?.stored || (row.trashed && !policy.options.force)) this.counts.skipped++;
      else if (stage !== 'reading') this.counts.removed++;
      else if (!ledger.note(rowLabel(row)!, 0, undefined, 'removed')) {
        leftovers.add({ index, intent: 'delete', key: row.exactKey });
        this.doomed++;
      }
    }
  }

  private labelsOf(wanted: Wanted): string[] {
    const { row } = wanted;
    const { ledger, options } = this.shared;
    if (row && (row.stored || row.written)) return [rowLabel(row)!];
    if (!options.dryRun) return [];
    ledger.hasNewRows = true;
    return labelsOf(wanted);
  }
}
