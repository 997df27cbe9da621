import { isDeepStrictEqual } from 'node:util';
import type { EntityManager, EntityTarget, ObjectLiteral } from 'typeorm';
import type { Change } from '../../api/changes';
import { CALL_RULES, checkOptions, mergeOptions, oneOf, type Rules, without } from '../../api/check-options';
import { SyncError } from '../../api/errors';
import type { FillOptions, FlushOptions, UnitOfWork } from '../../api/methods';
import { NOT_FOR_FILL } from '../../api/options';
import { Policies } from '../../metadata/policy/policies';
import type { Schema } from '../../metadata/schema';
import type { Entity, Policy } from '../../metadata/types';
import { hasRow } from '../../pipeline/load/matches';
import { rowId } from '../../pipeline/load/row-ids';
import { parse } from '../../pipeline/parse/parser';
import { ResultGraph } from '../../pipeline/result/graph';
import { reportOf } from '../../pipeline/result/report';
import { transact } from '../../pipeline/transact';
import type { InputNode, ListInput, Row, RowStates } from '../../pipeline/types';
import { append, getOrAdd } from '../../util/collections';
import { snapshotOf } from '../../util/objects';
import { untilAborted } from '../../util/promises';
import { type AnyOptions, Call } from '../call';
import { type Fill, FillsRequest, lastFillOf, type TrackedEntities } from './fills-request';
import { Tracked } from './tracked';

const FILL_RULES = without(CALL_RULES, ...NOT_FOR_FILL);
const FLUSH_RULES: Rules = {
  ...Object.fromEntries([...NOT_FOR_FILL, 'signal'].map((option) => [option, CALL_RULES[option]])),
  report: oneOf('full'),
};

/** What has been filled since the last flush. */
class State implements TrackedEntities {
  readonly fills: Fill[] = [];
  readonly byInstance = new Map<unknown, Tracked>();
  readonly byRowId = new Map<string, Tracked>();
  readonly byNode = new Map<InputNode, Tracked>();
  /** The fills that write each row. */
  readonly writers = new Map<string | Tracked, Fill[]>();
}

/** Fills with the same options share a policy, and so their statements. */
class FillPolicies {
  readonly policies = new Policies();
  private readonly roots = new Map<Entity, { given: unknown; policy: Policy }[]>();

  rootFor(call: Call): Policy {
    const known = getOrAdd(this.roots, call.entity, () => []);
    const options = [call.given, call.everywhere];
    // Only the latest few are compared, so that many fills with different options stay cheap.
    const same = known.slice(-8).find(({ given }) => isDeepStrictEqual(given, options));
    if (same) return same.policy;
    const policy = call.rootPolicy();
    known.push({ given: snapshotOf(options, () => false), policy });
    return policy;
  }
}

/** Keeps the parsed payloads, not a plan: each fill is a dry run, and the flush plans them all again against what is stored by then. */
export class Work implements UnitOfWork {
  private state = new State();
  /** The policies last as long as any fill that was parsed under them, since they note whether it uses `set` or `compute`. */
  private shared = new FillPolicies();
  /** Tells a flush whether another fill has been called since, which still needs the policies. */
  private fillCalls = 0;
  /** All fills have to see each table alike. */
  private schema: Schema | undefined;
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly manager: () => EntityManager,
    private readonly defaults: AnyOptions | undefined,
  ) {}

  async fill(target: EntityTarget<ObjectLiteral>, payload: unknown, options?: FillOptions): Promise<never> {
    const context = { manager: this.manager(), target, defaults: this.defaults, schema: this.schema };
    // Policies are reused by the identity of their options, and the caller may edit these for its next fill.
    const call = new Call(context, 'fill', snapshotOf(options), FILL_RULES, this.shared.policies);
    this.schema ??= call.entity.schema;
    if (call.entity.schema !== this.schema) {
      call.refuse('"deleteDate" holds for a whole unit of work, so its first fill or a decorator has to name it.');
    }
    this.fillCalls++;
    // Parsed now, since the caller may change the payload while earlier fills are still running.
    const { shared } = this;
    const start = (): Promise<ListInput> => parse(call, (parser) => parser.parseRoots(shared.rootFor(call), payload));
    const parsing = call.ready?.then(start) ?? start();
    parsing.catch(() => {});
    return this.enqueue(call.options, async () => this.fillNow(call, await parsing)) as Promise<never>;
  }

  flush(options?: FlushOptions & { report?: 'full' }): Promise<never>;
  async flush(options?: FlushOptions): Promise<Change[]> {
    checkOptions(options, FLUSH_RULES, 'flush');
    const { fillCalls } = this;
    const merged = mergeOptions<AnyOptions>(this.defaults, options);
    return this.enqueue(merged, async () => {
      const changes = await this.flushNow(merged);
      // A fill that was called in the meantime has been parsed already.
      if (this.fillCalls === fillCalls) {
        this.shared = new FillPolicies();
        this.schema = undefined;
      }
      return changes;
    });
  }

  /** Fills and flushes run one at a time, in the order in which they were called. */
  private enqueue<Result>({ signal }: AnyOptions, work: () => Promise<Result>): Promise<Result> {
    const result = untilAborted(this.last, signal).then(work);
    this.last = Promise.allSettled([this.last, result]).then(() => {});
    return result;
  }

  private async fillNow(call: Call, roots: ListInput): Promise<unknown> {
    const { state } = this;
    const fill: Fill = { roots: { ...roots, options: call.options }, bases: new Set() };
    const planWith = async (
      bases: readonly Fill[],
    ): Promise<{ request: FillsRequest; outcome: RowStates | SyncError }> => {
      const request = new FillsRequest(call.policies, { ...call.options, dryRun: true }, [...bases, fill], state);
      const outcome = await transact(call.manager, request, (states) => states).catch((error: unknown) => {
        if (error instanceof SyncError) return error;
        throw error;
      });
      return { request, outcome };
    };
    for (const tracked of new Set(state.byInstance.values())) tracked.findEdits();

    // Planned alone first, and then only with the fills that it turns out to build on, so that many fills stay cheap.
    const alone = await planWith([]);
    for (const name of alone.request.named) {
      for (const base of state.writers.get(name) ?? []) for (const one of [base, ...base.bases]) fill.bases.add(one);
    }
    let { request, outcome } = fill.bases.size
      ? await planWith(state.fills.filter((other) => fill.bases.has(other)))
      : alone;
    if (outcome instanceof SyncError && outcome.code === 'not_found' && fill.bases.size < state.fills.length) {
      for (const other of state.fills) fill.bases.add(other);
      ({ request, outcome } = await planWith(state.fills));
    }
    if (outcome instanceof SyncError) throw outcome;
    state.fills.push(fill);
    for (const name of new Set([...alone.request.written, ...request.written])) append(state.writers, name, fill);
    return this.entitiesOf(fill, call.manager, request, outcome);
  }

  private entitiesOf(fill: Fill, { queryRunner }: EntityManager, request: FillsRequest, states: RowStates): unknown {
    const { state } = this;
    const { plan } = states;
    const made = new Map<Row, Tracked>();
    const track = (row: Row): Tracked => {
      const tracked = request.tracked.get(row) ?? getOrAdd(made, row, () => new Tracked(states, row, queryRunner));
      tracked.show(states, row);
      state.byInstance.set(tracked.instance, tracked);
      if (row.isStored()) state.byRowId.set(rowId(row), tracked);
      return tracked;
    };
    for (const { row, node } of lastFillOf(plan).filter(hasRow)) {
      if (plan.of(row).action !== 'insert') continue;
      const tracked = track(row);
      state.byNode.set(node, tracked);
      if (!request.tracked.has(row)) {
        for (const name of [tracked, states.idOf(row) ?? tracked]) append(state.writers, name, fill);
      }
    }
    const graph = new ResultGraph(states, {
      instantiate: (row) => track(row).instance,
      onCopy(row, copy) {
        track(row).watch(copy, row);
        state.byInstance.set(copy, track(row));
      },
    });
    return graph.roots(plan.roots[plan.roots.length - 1]);
  }

  private async flushNow(options: AnyOptions): Promise<Change[]> {
    const { state } = this;
    if (!state.fills.length) return [];
    for (const tracked of new Set(state.byInstance.values())) tracked.findEdits();
    const request = new FillsRequest(this.shared.policies, options, state.fills, state);
    const states = await transact(this.manager(), request, (done) => done);
    for (const { row, removed } of states.plan.changeSets) if (!removed) request.tracked.get(row)?.show(states, row);
    this.state = new State();
    return reportOf(states, options);
  }
}
