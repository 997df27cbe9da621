import { keyId } from '../../metadata/cells';
import { isInAny } from '../../metadata/foreign-key';
import type { Column, ForeignKey, KeyId, Policies, Policy, RelationPolicy } from '../../metadata/types';
import { cellsPointedAt, type Keyed } from '../../relations/keys';
import type { Member } from '../../relations/members';
import { getOrAdd, NONE } from '../../util/collections';
import { rowId } from '../load/row-ids';
import { Membership } from '../result/membership';
import type { ChangeSet, Row, RowStates, StoredMatch, StoredRow } from '../types';

/** Whether a copy gets rows or links of its own for a relation. Rows that are only attached can have one parent, and keep it. */
export function isCopied({ relation, source, strategy }: RelationPolicy): boolean {
  return !source.isNotOptedIn && (relation.junction !== undefined || (relation.owned && strategy !== 'attach'));
}

/** The `select: false` columns of all that a copy of a root can include. */
export function copiedSecrets(policies: Policies, root: Policy): Column[] {
  const reached = new Set([root]);
  for (const policy of reached) {
    for (const [below] of policies.included(policy)) {
      const owned = isCopied(below) && (below.owned ? below : policies.pivot(below));
      if (owned) reached.add(owned);
    }
  }
  return [...reached].flatMap(({ entity }) =>
    entity.table.columns.filter(({ secret, insertable }) => secret && insertable),
  );
}

/** A relation of a stored row that is copied with it. */
export interface CopiedRelation {
  readonly policy: RelationPolicy;
  readonly members: readonly Member[];
}

/** The stored graph that is copied: a root, the rows that it owns, and their links. */
export class Original {
  /** For each junction row that was read as a link: where it leads. */
  readonly links = new Map<Row, { readonly key: ForeignKey; readonly target: Row }>();
  private readonly relations = new Map<Row, CopiedRelation[]>();
  /** The run that writes has `Row`s of its own. */
  private readonly ids = new Set<string>();
  private readonly byReference = new Map<ForeignKey, Map<KeyId, StoredRow>>();

  constructor(states: RowStates, root: StoredMatch) {
    const { policies } = states.plan.relations;
    const membership = new Membership(states);
    const places = new Map<Row, Policy>([[root.row, root.policy]]);
    for (const [row, place] of places) {
      const own: CopiedRelation[] = [];
      for (const { relation, variants: [policy] = NONE, members } of membership.includedIn(row, place)) {
        const below = policy.owned ? policy : policies.pivot(policy);
        if (isCopied(policy)) own.push({ policy, members });
        for (const { row: member, link } of members) {
          if (link && relation.junction) this.links.set(link, { key: relation.junction.onward, target: member });
          if (below && isCopied(policy) && !places.has(link ?? member)) places.set(link ?? member, below);
        }
      }
      this.relations.set(row, own);
      if (row.isStored()) this.ids.add(rowId(row));
    }
  }

  has(row: Row | undefined): row is StoredRow {
    return row !== undefined && this.relations.has(row);
  }

  /** Whether a stored row is part of this graph, or points at a row of it by a key that a change would move. */
  isChangedBy({ row, changed }: ChangeSet): boolean {
    if (!row.isStored()) return false;
    const keys = row.entity.toOnes.flatMap(({ keysToMember }) => keysToMember);
    const leaves = (key: ForeignKey): boolean =>
      changed.some((column) => isInAny([key], column)) && this.targetOf(row, key) !== undefined;
    return this.ids.has(rowId(row)) || keys.some(leaves);
  }

  relationsOf(row: Row): readonly CopiedRelation[] {
    return this.relations.get(row) ?? NONE;
  }

  /** The row of this graph that a key of one of its rows points at, if any. */
  targetOf(holder: Keyed, key: ForeignKey): StoredRow | undefined {
    const cells = cellsPointedAt(key, holder);
    if (!cells || cells.includes(null)) return undefined;
    const index = getOrAdd(this.byReference, key, () => {
      const targets = [...this.relations.keys()]
        .filter((row) => row.isStored())
        .filter(({ table }) => table === key.target.table);
      return new Map(targets.map((row) => [row.storedId(key.references), row]));
    });
    return index.get(keyId(key.references, cells));
  }
}
