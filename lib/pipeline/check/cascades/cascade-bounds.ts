import { faults } from '../../../api/messages';
import { changesHolders } from '../../../metadata/foreign-key';
import type { ForeignKey, Policy } from '../../../metadata/types';
import { groupBy, NONE } from '../../../util/collections';
import { issueAt } from '../../issues';
import { exactKeyOf } from '../../load/row';
import type { Issue, Plan, Row, Store } from '../../types';
import type { Cascades, Reference } from './cascades';

/** Keeps the `ON DELETE` actions from rows outside the scope of `everywhere`, such as another tenant's under a row that all share. */
export class CascadeBounds {
  /** The policies of the deletions that are made under such a scope. */
  private readonly policies: readonly Policy[];

  constructor(
    private readonly store: Store,
    private readonly plan: Plan,
    deleted: readonly Row[],
  ) {
    const policies = new Set(deleted.map((row) => this.policyOf(row)));
    this.policies = [...policies].flatMap((policy) => (policy?.everywhere.length ? policy : []));
  }

  /** Whether a key's action can lead to a table that the scope bounds, so that its holders have to be read. */
  needs(first: ForeignKey): boolean {
    const keys = new Set(this.policies.length ? [first] : NONE);
    for (const { holder, onDelete } of keys) {
      if (!changesHolders(onDelete)) continue;
      if (this.policies.some((policy) => this.store.policies.bounds(policy, holder.entity))) return true;
      if (onDelete === 'CASCADE') for (const key of holder.entity.incomingKeys) keys.add(key);
    }
    return false;
  }

  /** An issue for each deletion that would reach a row out of scope. */
  async issuesOf(cascades: Cascades): Promise<Issue[]> {
    const { store, plan } = this;
    if (!this.policies.length) return [];
    const reached = cascades.references.filter(
      ({ key, holder }) => changesHolders(key.onDelete) && !plan.of(holder).isWritten,
    );
    const boundsOf = ({ holder, target }: Reference): Policy | undefined => {
      const policy = this.policyOf(cascades.causeOf(target));
      const { entity } = holder.table;
      return policy && store.policies.bounds(policy, entity) ? store.policies.beside(policy, entity) : undefined;
    };
    const refused = new Set<Row>();
    for (const [policy, own] of groupBy(reached, boundsOf)) {
      if (!policy) continue;
      const keys = own.map(({ holder }) => exactKeyOf(holder.table, holder.stored));
      const found = await store.emptyCopy().findByKey(policy, keys);
      for (const { target } of own.filter((_, at) => !found[at].length)) refused.add(cascades.causeOf(target));
    }
    return [...refused].map((row) =>
      issueAt(plan.changeSetOf(row)?.origin, faults.stillReferenced(row.entity.name, 'a foreign key')),
    );
  }

  private policyOf(row: Row): Policy | undefined {
    return this.plan.changeSetOf(row)?.origin.policy;
  }
}
