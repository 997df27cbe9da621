import { Batch, type Shared } from '../bulk/batch';
import { Fingerprints } from '../bulk/unchanged-row-filter';
import { Ledger } from '../bulk/seen-rows';
import { Leftovers } from '../bulk/pending-removals';
import { Sieve } from '../bulk/sieve';
import { Stock } from '../bulk/scope-snapshot';
import { Tally } from '../bulk/counters';
import { Waiting } from '../bulk/deferral';
import { Events } from '../pipeline/hooks/events';
import { PackedItems } from '../pipeline/packed-items';
import { Row } from '../pipeline/load/row';
import { Wanted, WantedList } from '../pipeline/load/matches';
import { Copies } from '../pipeline/parse/copies';
import { Input } from '../pipeline/parse/parser';
import { Packer } from '../pipeline/parse/packer';
import { RowReader } from '../pipeline/parse/parse-node';
import { KnownRows } from '../pipeline/load/known-rows';
import { ListSieve } from '../pipeline/load/list-sieve';
import { Loader } from '../pipeline/load/loader';
import { LookUp } from '../pipeline/load/look-up';
import { Store } from '../pipeline/load/store';
import type { Entity } from '../metadata/entity';
import type { Schema } from '../metadata/schema';
import { ListPlanner } from '../pipeline/plan/lists';
import { Plan } from '../pipeline/plan/plan';
import { Removals } from '../pipeline/plan/removals';
import { Policies } from '../metadata/policy/policies';
import { Policy } from '../metadata/policy/policy';
import { ResultGraph } from '../pipeline/result/graph';
import { Membership } from '../pipeline/result/membership';
import { Session } from '../database/session';
import { getOrAdd } from '../util/collections';

/** For what a constructor only stores. No method of a specimen is ever called. */
const NOTHING = undefined as never;

const kept = new WeakMap<Schema, object[]>();

/** An empty instance of each class that is used once or more for every row. Some hold others. */
function specimensOf(entity: Entity): object[] {
  const policies = new Policies();
  const policy = new Policy({ entity, layers: [], where: entity.name });
  const wanted = new Wanted(new WantedList(undefined, policy, 'one', ''), policy, 'add', 0, undefined, 0);
  const session = new Session(NOTHING, NOTHING, undefined);
  const store = new Store(session, false);
  const plan = new Plan();
  const [ledger, leftovers, waiting] = [new Ledger(), new Leftovers(policies, policy), new Waiting([])];
  const shared: Shared = {
    policies,
    policy,
    options: {},
    removes: false,
    seed: 0,
    ledger,
    leftovers,
    waiting,
    checkAccepted: NOTHING,
  };
  return [
    new Row(0, entity, undefined),
    new RowReader(new Input(policies, {}, new Copies(), new Packer(0)), wanted, false),
    new Loader(store, policies, { readsWhole: NOTHING, foreignPaths: NOTHING }),
    new KnownRows(store),
    new PackedItems(wanted.list, [], []),
    new ListSieve(store, policy, NOTHING),
    new LookUp(store, policy, policy.keys[0], []),
    new ListPlanner(plan, false),
    new Removals(plan, policies, undefined),
    new Events(session, plan, {}),
    new ResultGraph(new Membership(plan), NOTHING),
    new Batch(shared, 'reading', [], []),
    new Fingerprints(NOTHING, [], [], []),
    new Sieve(shared),
    new Stock(shared),
    new Tally(shared),
  ];
}

/**
 * Once a class has no instance left, V8's next idle collection drops its layout, and with it all the code that was
 * optimized for it. Without specimens, a large call after a pause of some seconds takes up to twice as long.
 */
export function keepSpecimens(entity: Entity): void {
  getOrAdd(kept, entity.schema, () => specimensOf(entity));
}
