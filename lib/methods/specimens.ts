import { Batch, type Shared } from '../bulk/batch';
import { Fingerprints } from '../bulk/fingerprints';
import { Ledger } from '../bulk/ledger';
import { Leftovers } from '../bulk/leftovers';
import { Sieve } from '../bulk/sieve';
import { Stock } from '../bulk/stock';
import { Tally } from '../bulk/tally';
import { Waiting } from '../bulk/waiting';
import { Events } from '../events/events';
import { PackedItems } from '../graph/packed-items';
import { Row } from '../graph/row';
import { Wanted, WantedList } from '../graph/wanted';
import { Copies } from '../input/copies';
import { Input } from '../input/input';
import { Packer } from '../input/packer';
import { RowReader } from '../input/read-row';
import { KnownRows } from '../load/known-rows';
import { ListSieve } from '../load/list-sieve';
import { Loader } from '../load/loader';
import { LookUp } from '../load/look-up';
import { Store } from '../load/store';
import type { Entity } from '../model/entity';
import type { Schema } from '../model/schema';
import { ListPlanner } from '../plan/lists';
import { Plan } from '../plan/plan';
import { Removals } from '../plan/removals';
import { Policies } from '../policy/policies';
import { Policy } from '../policy/policy';
import { ResultGraph } from '../result/graph';
import { Membership } from '../result/membership';
import { Session } from '../transaction/session';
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
