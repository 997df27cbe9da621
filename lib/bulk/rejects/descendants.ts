import type { Session } from '../../database/session';
import type { ForeignKey, Key } from '../../metadata/types';
import { exactKeyOf } from '../../pipeline/load/row';
import { rowId } from '../../pipeline/load/row-ids';
import { Store } from '../../pipeline/load/store';
import type { StoredRow } from '../../pipeline/types';
import type { FeedState } from '../state/feed-state';
import { Mark } from '../state/seen-rows';

const PARENTS_AT_ONCE = 500;

const keyOf = ({ table, stored }: StoredRow): Key => exactKeyOf(table, stored);

/** In the mirror of a tree, the nodes below a rejected root are in scope too, and the root may not have got as far as naming them. */
export class Descendants {
  /** Whether the removals have begun, so that what is below a rejected root has to be protected at once. */
  isUrgent = false;
  /** The keys by which the feed's roots own each other. None where no node could be lost. */
  private readonly keys: readonly ForeignKey[];
  private readonly rejected: Key[] = [];
  private readonly waiting: Key[] = [];

  constructor(private readonly feed: FeedState) {
    const { policy, policies, rejects, mirrors } = feed;
    const relations = rejects && mirrors ? policy.entity.relations : [];
    this.keys = relations
      .flatMap((relation) => policies.below(policy, relation)[0]?.parentKeys ?? [])
      .filter(({ holder }) => holder === policy.entity.table);
  }

  noteRejected(rows: readonly StoredRow[]): void {
    for (const row of this.keys.length ? rows : []) this.rejected.push(keyOf(row));
  }

  noteWaiting(rows: readonly StoredRow[]): void {
    for (const row of this.keys.length && !this.isUrgent ? rows : []) this.waiting.push(keyOf(row));
  }

  protect(session: Session): Promise<void> {
    return this.walk(session, this.rejected, 'below a reject', (id) => this.feed.seen.note(id, Mark.protected));
  }

  /** A root that waits may yet be rejected, so the removals below it wait too. For after the unlisted rows have been found. */
  holdBack(session: Session): Promise<void> {
    const { seen } = this.feed;
    this.isUrgent = this.keys.length > 0;
    return this.walk(session, this.waiting, 'below a wait', (id) => seen.marks(id) || seen.note(id, Mark.deferred));
  }

  /** Uses up `open`. Only keys are kept from one read to the next, since a tree can be of any size. */
  private async walk(session: Session, open: Key[], label: string, visit: (id: string) => unknown): Promise<void> {
    const { policy, policies, seen } = this.feed;
    while (open.length) {
      const store = new Store(session, policies, false);
      const parents = (await store.findByKey(policy.entity, open.splice(-PARENTS_AT_ONCE))).flat();
      for (const key of this.keys) {
        for (const row of (await store.holdersOf(policy.entity, key, parents)).flat()) {
          const visited = `${rowId(row)} ${label}`;
          if (seen.entry(visited)) continue;
          seen.note(visited, 0);
          visit(rowId(row));
          open.push(keyOf(row));
        }
      }
    }
  }
}
