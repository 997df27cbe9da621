import { deserialize, serialize } from 'node:v8';
import type { Session } from '../../database/session';
import type { PageRead, Selection } from '../../database/statement';
import { cellOf, exactCell, type Key } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { RowSizes } from '../../pipeline/load/read-limit';
import { keyValueId, rowId } from '../../pipeline/load/row-ids';
import { HashList } from '../../util/hash';
import { during } from '../../util/promises';
import type { UnchangedRowFilter } from '../filter/unchanged-row-filter';
import { BATCH, BATCH_READS } from '../input/weights';
import type { FeedState } from './feed-state';
import { Mark } from './seen-rows';

/** Rows in a page of keys. A page with other columns, which may be large, has no more than a batch. */
const PAGE_ROWS = 20_000;

/** The rows of a snapshot, once a feed has been read. */
export interface ScopeCounts {
  /** Those that were there before it. */
  stored: number;
  /** Those that it listed as roots. */
  listed: number;
  /** Those that it did not name at all. */
  unnamed: number;
}

/** A page's primary keys: one array for each of the key's columns. */
type KeyColumns = readonly Key[];

const keyAt = <Part>(keys: readonly Part[][], at: number): Part[] => keys.map((parts) => parts[at]);

/** The live rows in a feed's scope at one moment, kept outside the JavaScript heap. */
export class ScopeSnapshot {
  /** The hash of each row's `rowId`, in key order. */
  readonly ids = new HashList();
  /** Each page's `KeyColumns`. Not as JSON, which has no infinity. */
  private readonly pages: Buffer[] = [];

  private constructor(private readonly feed: FeedState) {}

  static async take(session: Session, feed: FeedState, filter?: UnchangedRowFilter): Promise<ScopeSnapshot> {
    const snapshot = new ScopeSnapshot(feed);
    const { table } = feed.policy.entity;
    const columns = [...new Set([...table.primary, ...(filter?.columns ?? [])])];
    await snapshot.readPages(session, columns, filter ? BATCH.rows : PAGE_ROWS, (keys, { cellsOf, records }) => {
      snapshot.pages.push(serialize(keys));
      const cells = keys.map((parts) => parts.map(cellOf));
      for (let at = 0; at < keys[0].length; at++) {
        const id = records ? rowId({ table, stored: records[at] }) : keyValueId(table, table.primary, keyAt(cells, at));
        snapshot.ids.push(feed.seen.hashOf(id));
      }
      filter?.addStored(filter.columns.map((column) => cells[table.primary.indexOf(column)] ?? cellsOf(column)));
    });
    filter?.index();
    return snapshot;
  }

  /** Whether the role may read these columns. The dialect learns that from a refusal, so this has to run where it can start again. */
  static async mayRead(session: Session, feed: FeedState, columns: readonly Column[]): Promise<boolean> {
    const { reads } = session.dialect;
    const denied = await reads.deniedColumns(session.run, feed.policy.entity.table, 'SELECT');
    if (columns.some((column) => denied.includes(column))) return false;
    const selection = new ScopeSnapshot(feed).selection(session, columns);
    await reads.scan(session.run, selection, { after: undefined, size: 1 });
    return true;
  }

  /**
   * `onUnnamed` gets the key of each row that the feed did not name. `isOld` has those looked for again, since a hook or
   * another writer may have taken them out of the scope.
   */
  async count(session: Session, isOld: boolean, onUnnamed?: (key: Key) => void): Promise<ScopeCounts> {
    const { primary } = this.feed.policy.entity.table;
    const counts = { stored: 0, listed: 0, unnamed: 0 };
    const unnamed: Key[] = [];
    let place = 0;
    for (const page of this.pages) {
      const keys = deserialize(page) as KeyColumns;
      for (let at = 0; at < keys[0].length; at++) {
        const marks = this.feed.seen.marks(this.ids.at(place++));
        if (!(marks & Mark.inserted)) counts.stored++;
        if (marks & Mark.listedAsRoot) counts.listed++;
        if (!(marks & ~Mark.moved)) unnamed.push(keyAt(keys, at));
      }
      if (unnamed.length < BATCH.rows && page !== this.pages.at(-1)) continue;
      const batch = unnamed.splice(0);
      const found = isOld && (await session.find(this.selection(session, primary), primary, batch));
      for (const key of found ? found.map(({ n }) => batch[n]) : batch) {
        counts.unnamed++;
        onUnnamed?.(key);
      }
    }
    return counts;
  }

  private selection({ plainRead }: Session, columns: readonly Column[]): Selection {
    const { policy, options } = this.feed;
    const { entity, scope } = policy;
    const { deleteDate } = entity.table;
    const equalities = deleteDate ? [...scope.equalities, [deleteDate, null] as const] : scope.equalities;
    return { entity, scope: { ...scope, equalities }, columns, lock: options.dryRun ? undefined : plainRead };
  }

  /** The database reads each page while the one before it is dealt with. */
  private async readPages(
    session: Session,
    columns: readonly Column[],
    maxRows: number,
    take: (keys: KeyColumns, page: PageRead) => void,
  ): Promise<void> {
    const { primary } = this.feed.policy.entity.table;
    const selection = this.selection(session, columns);
    // Its rows have other columns than those of the batches.
    const sizes = new RowSizes();
    const read = async (after?: Key): Promise<PageRead & { size: number }> => {
      // One page is read while another is held.
      const size = Math.min(maxRows, Math.ceil(BATCH_READS.bytes / 2 / sizes.of(selection)));
      return { ...(await session.dialect.reads.page(session.run, selection, { after, size })), size };
    };
    for (let page = await read(); ;) {
      const { cellsOf, records, size, bytes = 0 } = page;
      const keys = primary.map((column) => records?.map((record) => exactCell(column, record)) ?? cellsOf(column));
      if (keys[0].length < size) return take(keys, page);
      if (records) sizes.learn(selection, records);
      else sizes.set(selection, bytes / size);
      page = await during(read(keyAt(keys, size - 1)), () => take(keys, { cellsOf, records }));
    }
  }
}
