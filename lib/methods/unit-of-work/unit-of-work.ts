import { isDeepStrictEqual } from 'node:util';
import type { EntityManager, EntityTarget, ObjectLiteral } from 'typeorm';
import type { Change } from '../../api/changes';
import { CALL_RULES, checkOptions, mergeOptions, type Rules, without } from '../../api/check-options';
import { SyncError } from '../../api/errors';
import type { FillOptions, FlushOptions, UnitOfWork } from '../../api/methods';
import type { Prepared } from '../../pipeline/request';
import { runJob } from '../../pipeline/transact';
import { rowLabel } from '../../pipeline/load/row-ids';
import type { Row } from '../../pipeline/load/row';
import { type AnyOptions, Call } from '../call';
import { rootRows } from '../sync';
import type { Entity } from '../../metadata/entity';
import { Policies } from '../../metadata/policy/policies';
import type { Policy } from '../../metadata/policy/policy';
import { changesOf } from '../../pipeline/result/changes';
import { ResultGraph } from '../../pipeline/result/graph';
import { Membership } from '../../pipeline/result/membership';
import { append, getOrAdd } from '../../util/collections';
import { snapshotOf } from '../../util/objects';
import { untilAborted } from '../../util/until-aborted';
import { type Fill, FillsJob, type Known } from './fills';
import { Tracked } from './tracked';

const AT_FLUSH = ['listeners', 'data', 'retries', 'isolation'];
const FILL_RULES = without(CALL_RULES, ...AT_FLUSH);
const FLUSH_RULES: Rules = Object.fromEntries([...AT_FLUSH, 'signal'].map((option) => [option, CALL_RULES[option]]));

/** What has been filled since the last flush. */
class State implements Known {
  readonly fills: Fill[] = [];
  readonly byInstance = new Map<unknown, Tracked>();
  readonly byLabel = new Map<string, Tracked>();
  /** The fills that write each row. */
  readonly writers = new Map<string | Tracked, Fill[]>();
  readonly policies = new Policies();
  /** Fills with the same options share a policy, and so their statements. */
  readonly rootPolicies = new Map<Entity, { given: unknown; policy: Policy }[]>();
}

/** Keeps the payloads, not a plan: each fill is a dry run, and the flush plans them all again against what is stored by then. */
export class Work implements UnitOfWork {
  private state = new State();
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly manager: () => EntityManager,
    private readonly defaults: AnyOptions | undefined,
  ) {}

  fill(target: EntityTarget<ObjectLiteral>, payload: unknown, options?: FillOptions): Promise<never> {
    const snapshot = snapshotOf(payload, (object) => this.state.byInstance.has(object));
    return this.inTurn(options, () => this.fillNow(target, snapshot, options)) as Promise<never>;
  }

  flush(options?: FlushOptions): Promise<Change[]> {
    return this.inTurn(options, () => this.flushNow(options));
  }

  private inTurn<Result>(options: { signal?: unknown } | undefined, work: () => Promise<Result>): Promise<Result> {
    // The options have not been checked yet.
    const signal = options?.signal ?? this.defaults?.signal;
    const result = untilAborted(this.last, signal instanceof AbortSignal ? signal : undefined).then(work);
    this.last = Promise.allSettled([this.last, result]).then(() => {});
    return result;
  }

  private async fillNow(target: EntityTarget<ObjectLiteral>, payload: unknown, given: unknown): Promise<unknown> {
    const { state } = this;
    const call = new Call(
      { manager: this.manager(), target, defaults: this.defaults },
      'fill',
      given,
      FILL_RULES,
      state.policies,
    );
    const fill: Fill = {
      policy: this.policyFor(call),
      payload,
      options: call.options,
      created: new Map(),
      bases: new Set(),
    };
    const plan = async (job: FillsJob): Promise<[FillsJob, Prepared] | SyncError> =>
      runJob(call.manager, job, (prepared): [FillsJob, Prepared] => [job, prepared]).catch((error: unknown) => {
        if (error instanceof SyncError) return error;
        throw error;
      });
    const jobWith = (bases: readonly Fill[]): FillsJob =>
      new FillsJob(state.policies, { ...call.options, dryRun: true }, [...bases, fill], state);
    for (const tracked of new Set(state.byInstance.values())) tracked.findEdits();

    // Planned alone first, and then only with the fills that it turns out to build on, so that many fills stay cheap.
    const alone = jobWith([]);
    let outcome = await plan(alone);
    for (const name of alone.named) {
      for (const base of state.writers.get(name) ?? []) for (const one of [base, ...base.bases]) fill.bases.add(one);
    }
    if (fill.bases.size) outcome = await plan(jobWith(state.fills.filter((other) => fill.bases.has(other))));
    if (outcome instanceof SyncError && outcome.code === 'not_found' && fill.bases.size < state.fills.length) {
      for (const other of state.fills) fill.bases.add(other);
      outcome = await plan(jobWith(state.fills));
    }
    if (outcome instanceof SyncError) throw outcome;

    state.fills.push(fill);
    for (const name of new Set([...alone.written, ...outcome[0].written])) append(state.writers, name, fill);
    return this.entitiesOf(fill, call.manager, ...outcome);
  }

  private policyFor(call: Call): Policy {
    const known = getOrAdd(this.state.rootPolicies, call.entity, () => []);
    const same = known.slice(-8).find(({ given }) => isDeepStrictEqual(given, call.given));
    if (same) return same.policy;
    const policy = call.rootPolicy();
    known.push({ given: snapshotOf(call.given, () => false), policy });
    return policy;
  }

  private entitiesOf(fill: Fill, { queryRunner }: EntityManager, job: FillsJob, { plan, roots }: Prepared): unknown {
    const { state } = this;
    const made = new Map<Row, Tracked>();
    const track = (row: Row): Tracked => {
      const tracked = job.trackedFor(row) ?? getOrAdd(made, row, () => new Tracked(row, queryRunner));
      tracked.show(row);
      state.byInstance.set(tracked.instance, tracked);
      if (row.stored) state.byLabel.set((tracked.label = rowLabel(row)!), tracked);
      return tracked;
    };
    job.mentions.at(-1)!.forEach(({ row }, at) => {
      if (row?.fate !== 'insert') return;
      const isOwn = !job.trackedFor(row);
      const tracked = track(row);
      fill.created.set(at, tracked);
      if (isOwn) for (const name of [tracked, rowLabel(row) ?? tracked]) append(state.writers, name, fill);
    });
    const list = roots.at(-1)!;
    const graph = new ResultGraph(new Membership(plan), {
      instantiate: (row) => track(row).instance,
      onCopy(row, copy) {
        track(row).watch(copy, row);
        state.byInstance.set(copy, track(row));
      },
    });
    const entities = rootRows(list).map((row) => graph.entityOf(row));
    return list.form === 'list' ? entities : (entities[0] ?? null);
  }

  private async flushNow(given: FlushOptions | undefined): Promise<Change[]> {
    checkOptions(given, FLUSH_RULES, 'flush');
    const { state } = this;
    if (!state.fills.length) return [];
    for (const tracked of new Set(state.byInstance.values())) tracked.findEdits();
    const job = new FillsJob(state.policies, mergeOptions<AnyOptions>(this.defaults, given), state.fills, state);
    const { plan } = await runJob(this.manager(), job, (prepared) => prepared);
    for (const row of plan.rows) if (!row.removed) job.trackedFor(row)?.show(row);
    this.state = new State();
    return changesOf(plan).map(({ change }) => change);
  }
}
