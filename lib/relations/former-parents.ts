import type { ForeignKey, Policy } from '../metadata/types';
import type { Match, Row, Store } from '../pipeline/types';
import { NONE, toArray } from '../util/collections';
import type { OtherParents } from './edge-handler';
import { cellsPointedAt } from './keys';
import { rowsOf } from './members';

/** Whether the rows above one that a list asks for matter: to a total, or to tell whether `everywhere` keeps the call from it. */
export function mindsAncestors({ policies }: Store, policy: Policy): boolean {
  const hasEverywhere = policy.everywhere.length > 0;
  if (policy.options.transfer) return hasEverywhere || policies.computing.size > 0;
  return hasEverywhere && !policies.bounds(policy, policy.entity);
}

/** The keys by which a policy's rows belong to a parent. A morph's child may come from a parent of another type. */
export function keysToOwner({ relation, entity, source }: Policy): readonly ForeignKey[] {
  if (!relation?.memberKey) return toArray(source.junction?.key);
  const { memberKey, through, inverse = '' } = relation;
  const keys = (memberKey.type && entity.relation(inverse)?.keysToMember) || [memberKey];
  return through ? [...keys, through.key] : keys;
}

/** A row that a match would take, or take a row from, whose own parent is still to be read. */
interface Descendant {
  readonly match: Match;
  readonly row: Row;
  /** A parent on the way has been found within the scope of `everywhere`, so what is above it cannot hide the match. */
  readonly isInScope?: boolean;
}

/** The parent of each row by one key. It is hidden if `everywhere` keeps the call from it. */
async function readParents(store: Store, from: Policy, key: ForeignKey, rows: Row[]): Promise<OtherParents[]> {
  const found = await store.targetsOf(store.reachOf(from, key.target), key, rows, true);
  const isBounded = store.policies.bounds(from, key.target);
  return found.map((parents) => (isBounded && !parents.length ? 'hidden' : parents));
}

/**
 * For each match, the rows above its descendant, nearest first, by the keys that lead down to it in the payload. With `onlyKeys`,
 * just the parents by those. The matches share a policy.
 */
export async function readAncestors(
  store: Store,
  descendants: readonly Descendant[],
  onlyKeys?: readonly ForeignKey[],
): Promise<Map<Match, OtherParents>> {
  const ancestors = new Map<Match, OtherParents>();
  const keys = new Set(onlyKeys);
  for (const { match } of onlyKeys ? NONE : descendants) {
    for (let at: Match | undefined = match; at; at = at.list.owner) {
      for (const key of keysToOwner(at.policy)) keys.add(key);
    }
  }
  for (let level = descendants; level.length;) {
    const next: Descendant[] = [];
    for (const key of keys) {
      const own = level.filter(
        ({ row }) => row.table === key.holder && cellsPointedAt(key, row)?.includes(null) === false,
      );
      const found = own.length ? await readParents(store, own[0].match.policy, key, rowsOf(own)) : [];
      own.forEach(({ match, isInScope }, at) => {
        const [known, parents] = [ancestors.get(match) ?? NONE, found[at]];
        if (parents === 'hidden' && isInScope) return;
        if (known === 'hidden' || parents === 'hidden') return ancestors.set(match, 'hidden');
        const added = parents.filter((row) => row !== match.row && !known.includes(row));
        ancestors.set(match, [...known, ...added]);
        for (const row of added) {
          next.push({ match, row, isInScope: isInScope || store.policies.bounds(match.policy, key.target) });
        }
      });
    }
    level = onlyKeys ? NONE : next;
  }
  return ancestors;
}
