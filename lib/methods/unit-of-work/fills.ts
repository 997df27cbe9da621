import { faults } from '../../api/messages';
import type { CallOptions } from '../../api/options';
import type { Job, Prepared } from '../../pipeline/request';
import { rowLabel } from '../../pipeline/load/row-ids';
import type { Row } from '../../pipeline/load/row';
import { mentionsWithin, rootOf, Wanted, WantedList } from '../../pipeline/load/matches';
import type { Input } from '../../pipeline/parse/parser';
import { addRoots } from '../../pipeline/parse/parse-relation';
import { labelsOf } from '../../pipeline/load/key-values';
import { amend } from '../../pipeline/plan/revise';
import { checkRemovedRoots } from '../../pipeline/check/max-removed';
import type { Plan } from '../../pipeline/plan/plan';
import type { Policies } from '../../metadata/policy/policies';
import type { Policy } from '../../metadata/policy/policy';
import { getOrAdd } from '../../util/collections';
import { supersedeEarlierLists } from '../../pipeline/plan/supersede';
import type { Tracked } from './tracked';

export interface Fill {
  readonly policy: Policy;
  readonly payload: unknown;
  readonly options: CallOptions;
  /** The entities of its new rows, by the place of their mentions. */
  readonly created: Map<number, Tracked>;
  /** The earlier fills that it builds on. */
  readonly bases: Set<Fill>;
}

export interface Known {
  readonly byInstance: Map<unknown, Tracked>;
  readonly byLabel: Map<string, Tracked>;
}

/** Several fills, and the caller's edits, as one job for the engine. */
export class FillsJob implements Job {
  readonly returnsRows = true;
  /** Each fill's mentions, in an order that is the same at every reading. */
  mentions: Wanted[][] = [];
  /** What the last fill names, and of that what it writes: labels, and the entities of new rows. */
  readonly named = new Set<string | Tracked>();
  readonly written = new Set<string>();
  private readonly trackedRows = new Map<Row, Tracked>();
  private readonly fillOf = new Map<WantedList, Fill>();

  constructor(
    readonly policies: Policies,
    readonly options: Job['options'],
    private readonly fills: readonly Fill[],
    private readonly known: Known,
  ) {}

  fill(input: Input): void {
    const twins = new Map<Tracked, NonNullable<Wanted['twin']>>();
    this.mentions = this.fills.map((fill) => {
      const list = input.apart(() => addRoots(input, fill.policy, fill.payload), fill.options);
      this.fillOf.set(list, fill);
      const mentions = mentionsWithin(list.items);
      mentions.forEach((wanted, at) => {
        const tracked = fill.created.get(at) ?? this.known.byInstance.get(wanted.input);
        if (!tracked || tracked.label) return;
        wanted.twin = getOrAdd(twins, tracked, () => ({}));
        if (wanted.power.creates) {
          for (const [{ index, primary }, cell] of tracked.uuids) if (primary) wanted.cells[index] ??= cell;
        }
      });
      return mentions;
    });
  }

  readsWhole(): boolean {
    return true;
  }

  screen(): void {
    if (this.fills.length > 1) supersedeEarlierLists(this.mentions);
  }

  amend({ plan, store, roots }: Prepared): void {
    this.trackedRows.clear();
    this.fills.forEach(({ created }, index) => {
      for (const [at, tracked] of created) {
        const { row } = this.mentions[index][at];
        if (row) this.trackedRows.set(row, tracked);
      }
    });
    // An entity's key could not tell a later fill which of such rows it is.
    for (const { entity } of store.rows.lookAlikes) plan.report(undefined, faults.keysAlike(entity.name));
    for (const row of store.rows.all()) {
      const tracked = this.known.byLabel.get(rowLabel(row)!);
      if (tracked) this.trackedRows.set(row, tracked);
      if (tracked && this.fills.length === 1) this.named.add(tracked.label!);
    }
    if (this.options.dryRun) this.noteLastFill(plan);
    else this.checkEditedRowsRemain(plan);
    for (const [row, tracked] of this.trackedRows) this.applyEdits(plan, row, tracked, roots[0]);
  }

  optionsAt(wanted: Wanted): CallOptions {
    return this.fillOf.get(rootOf(wanted).list)?.options ?? this.options;
  }

  check({ roots }: Prepared): void {
    for (const list of roots) checkRemovedRoots(list, this.fillOf.get(list)!.options);
  }

  trackedFor(row: Row): Tracked | undefined {
    return this.trackedRows.get(row);
  }

  /** An edit must not vanish with a row that has been removed, or moved elsewhere, since it was filled. */
  private checkEditedRowsRemain(plan: Plan): void {
    const found = new Set(this.trackedRows.values());
    for (const tracked of this.known.byLabel.values()) {
      if (tracked.edits.size && !found.has(tracked)) plan.report(undefined, faults.notFound(tracked.entityName));
    }
  }

  private noteLastFill(plan: Plan): void {
    for (const wanted of this.mentions.at(-1)!) {
      const labels = labelsOf(wanted);
      const tracked = this.known.byInstance.get(wanted.input);
      for (const name of tracked ? [...labels, tracked] : labels) this.named.add(name);
      if (wanted.writes) for (const label of labels) this.written.add(label);
      // What a later fill sends wins over an earlier edit.
      const edits = wanted.writes && !tracked ? this.trackedRows.get(wanted.row!)?.edits : undefined;
      for (const column of edits?.keys() ?? []) if (wanted.cells[column.index] !== undefined) edits!.delete(column);
    }
    for (const row of this.fills.length === 1 ? plan.rows : []) {
      const label = rowLabel(row);
      if (label) for (const names of [this.named, this.written]) names.add(label);
    }
  }

  private applyEdits(plan: Plan, row: Row, { uuids, edits }: Tracked, root: WantedList): void {
    if (row.removed || (!row.stored && row.fate !== 'insert')) return;
    for (const [column, cell] of row.stored ? [] : uuids) row.set(column, cell);
    if (!edits.size) return;
    let wanted = row.origin?.row === row && row.origin.writes ? row.origin : undefined;
    if (!wanted) {
      // No payload edits this row, so the edit is a mention of its own, within the scope in which the row was read.
      const policy = this.policies.parent(
        row.entity,
        ...(row.admitted?.source.layers ?? []).map((layer) => ({ scope: layer?.scope })),
      );
      const list = new WantedList(row.listedBy?.list.owner, policy, 'one', row.listedBy?.list.label ?? root.label);
      wanted = Object.assign(new Wanted(list, policy, 'update', -1, undefined, 0), { row, cells: [] });
      plan.mention(wanted);
      plan.include(row, wanted);
    }
    // As cells too, so that validators take them for sent.
    for (const [column, value] of edits) {
      wanted.cells[column.index] = amend(plan, wanted, row, column, value) ?? wanted.cells[column.index];
    }
    wanted.given = new Map([...(wanted.given ?? []), ...edits]);
  }
}
