import { cellPointingAt, type Keyed } from './row';
import type { WantedList } from './matches';
import { comparable } from '../../metadata/cells';
import type { Entity } from '../../metadata/entity';
import { changesHolders, isPlainKey } from '../../metadata/foreign-key';
import type { ChildEdge, JunctionEdge } from '../../metadata/relation';
import type { Table } from '../../metadata/table';
import type { Policy } from '../../metadata/policy/policy';
import { ListSieve } from './list-sieve';
import type { Store } from './store';

/** The table of a list's members, and that of its links or middle rows. */
export function tablesOf({ entity, relation }: Policy): Table[] {
  return relation && relation.edge.kind !== 'parent' ? [entity.table, relation.edge.key.holder] : [entity.table];
}

/** Whether a plan would have to read a member that stays as it is, before it could depend on it. */
function isSiftable(policy: Policy, edge: ChildEdge | JunctionEdge): boolean {
  const { entity, position, options, permissions, strategy } = policy;
  if (position || options.update === 'refuse' || !isPlainKey(edge.key)) return false;
  if (edge.kind === 'junction') return !permissions[strategy].edits && isPlainKey(edge.onward);
  // The database changes rows by itself along such keys, and a tree is checked as a whole.
  return [edge.key, ...entity.keys].every(
    ({ id: slot, target, onDelete, onUpdate }) =>
      target.table !== entity.table && (slot === edge.key.id || ![onDelete, onUpdate].some(changesHolders)),
  );
}

/** Decides which lists of a call are sifted. A table gets one sieve at most, and only if none of its rows has been read. */
export class Sieves {
  private readonly byTable = new Map<Table, ListSieve>();

  constructor(
    private readonly store: Store,
    /** The policy of every list in the payload. */
    private readonly listed: ReadonlySet<Policy>,
    /** Whether an entity's validators have to see all of its rows, and all that its lists hold. */
    private readonly isValidated: (entity: Entity) => boolean,
  ) {}

  /** For lists that share a policy, and are about to be read. */
  open(
    policy: Policy,
    edge: ChildEdge | JunctionEdge,
    lists: readonly WantedList[],
    parents: readonly Keyed[],
  ): ListSieve | undefined {
    const { holder, columns } = edge.key;
    if (!lists.some(({ packed }) => packed) || !isSiftable(policy, edge)) return undefined;
    if (this.byTable.has(holder) || this.store.rows.rowsOf(holder).size || !this.isAlone(policy)) return undefined;
    const ruled = [...edge.key.target.table.entities, ...(edge.kind === 'child' ? [policy.entity] : [])];
    if (ruled.some(this.isValidated)) return undefined;
    const distinct = new Set(parents.map((parent) => comparable(columns[0], cellPointingAt(edge.key, parent, 0))));
    if (distinct.size < parents.length) return undefined;
    const sieve = new ListSieve(this.store, policy, edge);
    this.byTable.set(holder, sieve);
    return sieve;
  }

  get areUsed(): boolean {
    return this.byTable.size > 0;
  }

  hold(planned: readonly WantedList[]): boolean {
    return [...this.byTable.values()].every((sieve) => sieve.holds(planned));
  }

  /**
   * Whether the payload names the rows of its tables under no other policy, which could name them again. `ResultGraph`
   * relies on this too: a target that was taken out has no relations to visit.
   */
  private isAlone(policy: Policy): boolean {
    const own = tablesOf(policy);
    return ![...this.listed].some((other) => other !== policy && tablesOf(other).some((table) => own.includes(table)));
  }
}
