import type { BeforeSyncEvent, SyncEventChange } from '../../api/changes';
import type { CallOptions } from '../../api/options';
import type { Session } from '../../database/session';
import { nestedCallsEnded } from '../../database/transactions/mutex';
import type { Entity } from '../../metadata/entity';
import { groupBy } from '../../util/collections';
import type { Properties } from '../../util/objects';
import { broadcasterOf } from '../../util/typeorm-internals';
import { checkChanges } from '../check/check-changes';
import { storedInstance } from '../entities/instances';
import { refuseIfAny } from '../issues';
import { isHeldBack } from '../plan/columns';
import { revise, type Revision } from '../plan/revise';
import { describeChanges, type DescribedChange } from '../result/changes';
import { fullChange } from '../result/full-changes';
import type { ChangeSet, Plan, Row } from '../types';
import { RowStates } from '../write/row-states';
import { HookCalls } from './hook-calls';
import { HookEntities } from './hook-entities';
import { Hooks, type Subscriber, subscribersOf } from './hooks';
import { withDependents } from './skipped-rows';

/** TypeORM's name for each action, in the order in which `save()` tells of them. */
const EVENTS = {
  insert: 'Insert',
  update: 'Update',
  remove: 'Remove',
  softRemove: 'SoftRemove',
  restore: 'Recover',
} as const;

type RowEvent = (typeof EVENTS)[keyof typeof EVENTS];

function undergoes({ action, differs }: ChangeSet, event: RowEvent): boolean {
  if (action === 'restore' && event === 'Update') return differs;
  return action !== 'none' && EVENTS[action] === event;
}

/** Whether a stored row that would not be updated was sent a property that is no column, such as a password to hash. */
function hasOnlyExtras(changeSet: ChangeSet): boolean {
  const { row, action, extras, skipped, differs, mentions } = changeSet;
  if (!extras || !row.stored || skipped || differs || (action !== 'none' && action !== 'restore')) return false;
  return mentions.some((match) => match.extras && !isHeldBack(match));
}

/** A plan with what hooks have changed, which the rules on changes bind as they do the payload. */
function revisedByHooks(plan: Plan, revision: Revision): Plan {
  const revised = revise(plan, revision);
  refuseIfAny([...revised.issues, ...checkChanges(revised)]);
  return revised;
}

/** The hooks stage: fires subscribers and entity listeners. Rows that nobody listens to cost nothing. */
export class Events {
  private readonly hooks: Hooks;
  private readonly calls: HookCalls;
  /** The same instances serve a row's hooks before and after its write. */
  private entities: HookEntities | undefined;

  constructor(
    private readonly session: Session,
    options: CallOptions,
  ) {
    this.hooks = new Hooks(options);
    this.calls = new HookCalls(session);
  }

  /** Whether a hook has used the call's connection, and so may have changed its rows. */
  get sentStatements(): boolean {
    return this.calls.sentStatements;
  }

  readonly watches = (entity: Entity): boolean => this.hooks.of(entity).size > 0;

  /** Returns the plan with what the hooks have edited or skipped; the same plan if none fired. `afterSkip` mends its totals. */
  async fireBefore(given: Plan, afterSkip: (plan: Plan) => Promise<Plan>): Promise<Plan> {
    let plan = given;
    const skipped: Row[] = [];
    if (await this.calls.during(() => this.fireBatches('beforeSync', new RowStates(plan), skipped))) {
      plan = revisedByHooks(plan, { ...this.entities?.edits(), skipped: withDependents(plan, skipped) });
      if (skipped.length) plan = revisedByHooks(await afterSkip(plan), {});
      this.entities = undefined;
    }
    const shown = plan;
    if (await this.calls.during(() => this.fireRows('before', new RowStates(plan)))) {
      plan = revisedByHooks(plan, { ...this.entities?.edits() });
      // A row that has changed only now, by its extras, may be skipped like any other.
      const isLate = (row: Row): boolean => shown.mayChangeByHook(row);
      const late: Row[] = [];
      if (await this.calls.during(() => this.fireBatches('beforeSync', new RowStates(plan), late, isLate))) {
        // The instances still hold the row hooks' edits, so these are all the edits since `shown`.
        plan = revisedByHooks(shown, { ...this.entities?.edits() });
      }
      if (late.length) plan = revisedByHooks(plan, { skipped: withDependents(plan, late) });
    }
    // Where a failure ends the transaction, the first write shows it. After a hook's ROLLBACK, that write would be stored.
    const writeWillShow = this.session.dialect.adapter.failureEndsTransaction && plan.changes.length > 0;
    if (plan !== given && (this.sentStatements || !writeWillShow)) await this.checkAlive();
    return plan;
  }

  async fireAfter(states: RowStates): Promise<void> {
    this.entities?.refresh(states);
    const fired = await this.calls.during(async () => [
      await this.fireRows('after', states),
      await this.fireBatches('afterSync', states, []),
    ]);
    if (fired.includes(true)) await this.checkAlive();
  }

  /** A hook may have ended the transaction. If no hook has sent a statement, `checkNextCommit` is enough, and saves a round trip. */
  private async checkAlive(): Promise<void> {
    if (this.sentStatements || !this.session.dialect.adapter.checkNextCommit) await this.session.checkAlive();
  }

  private entitiesFor(states: RowStates): HookEntities {
    this.entities ??= new HookEntities(states, this.session.runner);
    return this.entities;
  }

  /** One row at a time, so that no hook is still running when another's error rolls the transaction back. */
  private async fireRows(when: 'before' | 'after', states: RowStates): Promise<boolean> {
    const { runner } = this.session;
    const mayChange = (one: ChangeSet): boolean =>
      when === 'before' && hasOnlyExtras(one) && this.hooks.of(one.row.entity).has('beforeUpdate');
    const changes = states.plan.changeSets.filter((one) =>
      one.isWritten ? this.watches(one.row.entity) : mayChange(one),
    );
    if (!changes.length) return false;
    const entities = this.entitiesFor(states);
    const loaded = changes.map(({ row }) => row).filter(({ entity }) => this.hooks.watchesLoads(entity));
    if (loaded.length) await this.calls.run('afterLoad', loaded[0].entity, () => entities.load(loaded));
    let fired = false;
    for (const event of Object.values(EVENTS)) {
      const hook = `${when}${event}` as const;
      const name = `${when === 'before' ? 'Before' : 'After'}${event}` as 'BeforeUpdate';
      for (const changeSet of changes) {
        const { entity } = changeSet.row;
        const isForExtras = event === 'Update' && mayChange(changeSet) && entities.watchNewExtras(changeSet);
        const isDue = undergoes(changeSet, event) || isForExtras;
        if (!isDue || !this.hooks.of(entity).has(hook)) continue;
        const given = argumentsFor(entities, changeSet, event) as [Properties];
        await this.calls.run(hook, entity, () => broadcasterOf(runner).broadcast(name, entity.metadata, ...given));
        fired = true;
      }
    }
    if (fired) await nestedCallsEnded(runner);
    return fired;
  }

  private async fireBatches(
    hook: 'beforeSync' | 'afterSync',
    states: RowStates,
    skipped: Row[],
    isShown = (_row: Row) => true,
  ): Promise<boolean> {
    const { runner } = this.session;
    const subscribers: Subscriber[] = states.plan.changes[0]?.row.entity.schema.dataSource.subscribers ?? [];
    if (!this.hooks.allowed.includes(hook) || !subscribers.some((subscriber) => subscriber[hook])) return false;
    let fired = false;
    const shown = describeChanges(states).filter(({ row }) => isShown(row));
    for (const [entity, described] of groupBy(shown, (change) => change.entity)) {
      if (!this.hooks.of(entity).has(hook)) continue;
      const rows = new Map(described.map((one) => [eventChange(states, this.entitiesFor(states), one), one.row]));
      const skip = (change: SyncEventChange): void => {
        const row = rows.get(change);
        if (!row) throw new TypeError("skip() takes one of the event's own changes.");
        skipped.push(row);
      };
      const context = { metadata: entity.metadata, manager: runner.manager, queryRunner: runner };
      const event = hook === 'beforeSync' ? { ...context, skip } : context;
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
}

/** What TypeORM's broadcaster takes for each event. */
function argumentsFor(entities: HookEntities, { row, changed }: ChangeSet, event: RowEvent): unknown[] {
  const instance = entities.of(row);
  if (event === 'Insert') return [instance, instance];
  const stored = entities.databaseEntity(row);
  if (event !== 'Update') return [instance, stored, stored];
  const columns = changed.map(({ metadata }) => metadata).filter(({ isVirtual }) => !isVirtual);
  const relations = row.entity.metadata.relationsWithJoinColumns.filter(({ joinColumns }) =>
    joinColumns.some((column) => changed.includes(row.table.column(column))),
  );
  return [instance, stored, columns, relations];
}

function eventChange(states: RowStates, entities: HookEntities, described: DescribedChange): SyncEventChange {
  const { row, match, entity } = described;
  // A link's change shows the row that it leads to. The far ends of a removed row's links are not read.
  const subject = row.table === entity.table ? row : (match.row ?? row);
  const instance = subject.table === entity.table ? entities.of(subject) : storedInstance(subject);
  return { ...fullChange(states, described), entity: instance, input: match.node.source };
}
