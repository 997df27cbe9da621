import type { BeforeSyncEvent, SyncEventChange } from '../../api/changes';
import { type CallOptions, HOOKS } from '../../api/options';
import type { Row } from '../load/row';
import type { Entity } from '../../metadata/entity';
import type { Plan } from '../plan/plan';
import { changesOf, type Described } from '../result/changes';
import { instanceOf } from '../result/instances';
import type { Session } from '../../database/session';
import { nestedCallsEnded } from '../../database/transactions/mutex';
import { groupBy } from '../../util/collections';
import type { Properties } from '../../util/objects';
import { Drafts } from './hook-entities';
import { HookCalls } from './hook-calls';
import { Hooks, type Subscriber, subscribersOf } from './hooks';
import { skip } from './skipped-rows';
import { broadcasterOf, listenersOf } from '../../util/typeorm-internals';

type Action = 'Insert' | 'Update' | 'Remove' | 'SoftRemove' | 'Recover';

/** In the order in which `save()` tells of them. */
const ACTIONS: Action[] = ['Insert', 'Update', 'Remove', 'SoftRemove', 'Recover'];
const FATES = { Insert: 'insert', Remove: 'remove', SoftRemove: 'softRemove', Recover: 'restore' };

function undergoes(row: Row, action: Action): boolean {
  if (action !== 'Update') return row.fate === FATES[action];
  return row.fate === 'keep' ? row.changes : row.fate === 'restore' && row.changed.length > 0;
}

/** Fires subscribers and entity listeners for one plan. Rows that nobody listens to cost nothing. */
export class Events {
  readonly hooks: Hooks;
  private drafts: Drafts | undefined;
  private readonly calls: HookCalls;

  constructor(
    private readonly session: Session,
    private readonly plan: Plan,
    options: CallOptions,
  ) {
    this.hooks = new Hooks(options);
    this.calls = new HookCalls(session);
  }

  /** Whether a hook has used the call's connection, and so may have changed its rows. */
  get sentStatements(): boolean {
    return this.calls.sentStatements;
  }

  /** `resettle` is called whenever hooks may have changed the plan. Returns whether any fired. */
  async fireBefore(resettle: () => void): Promise<boolean> {
    const skipped: Row[] = [];
    const firedBatches = await this.calls.during(() => this.fireBatches('beforeSync', skipped));
    if (firedBatches) {
      this.drafts!.readBack();
      if (skipped.length) skip(this.plan, skipped);
      this.drafts = undefined;
      resettle();
    }
    const firedRows = await this.calls.during(() => this.fireRows('before'));
    if (firedRows) {
      this.drafts!.readBack();
      resettle();
    }
    // Where a failure ends the transaction, the first write shows it.
    const fired = firedBatches || firedRows;
    if (fired && !this.session.dialect.adapter.failureEndsTransaction) await this.session.checkAlive();
    return fired;
  }

  async fireAfter(): Promise<void> {
    this.drafts?.refresh();
    const fired = await this.calls.during(async () => [
      await this.fireRows('after'),
      await this.fireBatches('afterSync', []),
    ]);
    if (fired.includes(true)) await this.session.checkAlive();
  }

  private draftOf(row: Row): Properties {
    return this.allDrafts().of(row);
  }

  private allDrafts(): Drafts {
    return (this.drafts ??= new Drafts(this.plan, this.session.runner));
  }

  private watchesLoads(entity: Entity): boolean {
    return (
      listenersOf(entity.metadata, 'afterLoad').length > 0 || subscribersOf(entity).some(({ afterLoad }) => afterLoad)
    );
  }

  /** One row at a time, so that no hook is still running when another's error rolls the transaction back. */
  private async fireRows(when: 'before' | 'after'): Promise<boolean> {
    const { runner } = this.session;
    if (!this.hooks.watchAnyOf(this.plan.tables)) return false;
    const rows = this.plan.rows.filter((row) => row.changes && this.hooks.watch(row.entity));
    if (rows.length && this.hooks.allowed === HOOKS) {
      const loaded = rows.filter(({ entity }) => this.watchesLoads(entity));
      if (loaded.length) await this.calls.run('afterLoad', loaded[0].entity, () => this.allDrafts().load(loaded));
    }
    let fired = false;
    for (const action of rows.length ? ACTIONS : []) {
      const event = `${when === 'before' ? 'Before' : 'After'}${action}` as 'BeforeUpdate';
      for (const row of rows) {
        if (!undergoes(row, action) || !this.hooks.of(row.entity).has(`${when}${action}`)) continue;
        const given = this.argumentsFor(row, action) as [Properties];
        await this.calls.run(`${when}${action}`, row.entity, () =>
          broadcasterOf(runner).broadcast(event, row.entity.metadata, ...given),
        );
        fired = true;
      }
    }
    if (fired) await nestedCallsEnded(runner);
    return fired;
  }

  private argumentsFor(row: Row, action: Action): unknown[] {
    const draft = this.draftOf(row);
    if (action === 'Insert') return [draft, draft];
    const stored = this.drafts!.databaseEntity(row);
    if (action !== 'Update') return [draft, stored, stored];
    const columns = row.changed.map(({ metadata }) => metadata);
    const relations = row.entity.metadata.relationsWithJoinColumns.filter(({ joinColumns }) =>
      joinColumns.some((column) => row.changed.includes(row.table.column(column))),
    );
    return [draft, stored, columns.filter(({ isVirtual }) => !isVirtual), relations];
  }

  private async fireBatches(hook: 'beforeSync' | 'afterSync', skipped: Row[]): Promise<boolean> {
    const { runner } = this.session;
    const subscribers: Subscriber[] = this.plan.rows[0]?.entity.schema.dataSource.subscribers ?? [];
    if (!this.hooks.allowed.includes(hook) || !subscribers.some((subscriber) => subscriber[hook])) return false;
    let fired = false;
    for (const [entity, described] of groupBy(changesOf(this.plan), (change) => change.entity)) {
      if (!this.hooks.of(entity).has(hook)) continue;
      const rows = new Map(described.map((one) => [this.eventChange(one), one.row]));
      const skipOne = (change: SyncEventChange): void => {
        if (!rows.has(change)) throw new TypeError("skip() takes one of the event's own changes.");
        skipped.push(rows.get(change)!);
      };
      const event = {
        metadata: entity.metadata,
        manager: runner.manager,
        queryRunner: runner,
        ...(hook === 'beforeSync' && { skip: skipOne }),
      };
      for (const subscriber of subscribersOf(entity)) {
        await this.calls.run(hook, entity, () =>
          subscriber[hook]?.({ ...event, changes: [...rows.keys()] } as BeforeSyncEvent),
        );
      }
      fired = true;
    }
    if (fired) await nestedCallsEnded(runner);
    return fired;
  }

  private eventChange({ change, row, wanted, entity }: Described): SyncEventChange {
    const subject = row.table === entity.table ? row : wanted.row!;
    this.draftOf(row);
    // The far ends of a removed row's links are not read.
    const instance = subject.table === entity.table ? this.draftOf(subject) : instanceOf(subject, 'stored');
    return { ...change, entity: instance, input: wanted.input };
  }
}
