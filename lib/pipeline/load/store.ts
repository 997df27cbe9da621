import type { Found, Linked, Selection } from '../../database/statement';
import { IdentityMap } from './identity-map';
import type { Row } from './row';
import type { Key, StoredRecord } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Entity } from '../../metadata/entity';
import type { Table } from '../../metadata/table';
import type { Policy } from '../../metadata/policy/policy';
import { EVERYTHING, isEverything } from '../../metadata/policy/scope';
import { Journal } from '../statement-log';
import type { Session } from '../../database/session';
import { groupBy } from '../../util/collections';
import type { Cell } from '../../values/codec';

/** Rows are read within a policy's scope, or from all of an entity. */
export type Within = Policy | Entity;

/** Records that are no rows until they are adopted. */
export interface Unadopted {
  /** For each key. */
  readonly records: (Found[] | undefined)[];
  adopt(record: StoredRecord): Row;
}

/** Reads rows into the identity map. */
export class Store {
  readonly rows = new IdentityMap();
  /** Whether the transaction reads from a snapshot, once a parent has been locked. */
  isSnapshot: boolean | undefined;

  constructor(
    readonly session: Session,
    /** False where nothing will be written. */
    readonly locks: boolean,
    private readonly tablesWithSecrets: ReadonlySet<Table> = new Set(),
    readonly journal = new Journal(session),
  ) {}

  /** For reading the same rows afresh. */
  emptyCopy(): Store {
    return new Store(this.session, this.locks, this.tablesWithSecrets);
  }

  columnsOf(table: Table): readonly Column[] {
    return this.tablesWithSecrets.has(table) ? table.readable : table.usuallyRead;
  }

  /** For each key, the rows that have it. NULL equals NULL. */
  async find(within: Within, columns: readonly Column[], keys: Key[], lock: boolean): Promise<(Row[] | undefined)[]> {
    const found = new Array<Row[] | undefined>(keys.length);
    const { dialect, run } = this.session;
    const selection = this.selection(within, lock);
    const add = (index: number, record: StoredRecord): void => {
      const row = this.adopt(within, selection, record);
      if (found[index]) found[index].push(row);
      else found[index] = [row];
    };
    if (!keys.some((key) => key.includes(null))) {
      for (const record of await dialect.reads.find(run, selection, columns, keys)) {
        add(record.n, record);
      }
      return found;
    }
    // A comparison that takes NULL for a value could use no index, so keys are grouped by where their NULLs are.
    for (const indexes of groupBy(keys.keys(), (index) => keys[index].map((cell) => cell === null).join()).values()) {
      const isNull = keys[indexes[0]].map((cell) => cell === null);
      const nulls = columns.filter((_, at) => isNull[at]).map((column) => [column, null] as const);
      const scope = { ...selection.scope, equalities: [...selection.scope.equalities, ...nulls] };
      const filled = columns.filter((_, at) => !isNull[at]);
      const rest = indexes.map((index) => keys[index].filter((cell) => cell !== null));
      for (const record of filled.length ? await dialect.reads.find(run, { ...selection, scope }, filled, rest) : []) {
        add(indexes[record.n], record);
      }
    }
    return found;
  }

  /** As `find`, for keys without a NULL. */
  async findUnadopted(within: Within, columns: readonly Column[], keys: Cell[][], lock: boolean): Promise<Unadopted> {
    const { dialect, run } = this.session;
    const selection = this.selection(within, lock);
    const records = new Array<Found[] | undefined>(keys.length);
    (await dialect.reads.find(run, selection, columns, keys)).forEach((record) =>
      (records[record.n] ??= []).push(record),
    );
    return { records, adopt: (record) => this.adopt(within, selection, record) };
  }

  /** Only where the dialect can. */
  async findLinked(policy: Policy, linked: Linked): Promise<Row[]> {
    const { dialect, run } = this.session;
    const selection = this.selection(policy, false);
    return (await dialect.reads.findLinked!(run, selection, linked)).map((record) =>
      this.adopt(policy, selection, record),
    );
  }

  /** Every row in scope. */
  async scan(policy: Policy): Promise<Row[]> {
    const selection = this.selection(policy, true);
    if (this.locks) await this.session.lockScope(policy);
    return (await this.session.dialect.reads.scan(this.session.run, selection)).map((record) =>
      this.adopt(policy, selection, record),
    );
  }

  /** Whether a row that was read earlier is known to be one that the policy may see. */
  admits(policy: Policy, row: Row): boolean {
    return row.admitted === policy || (isEverything(policy.scope) && policy.entity.subtypes.includes(row.entity));
  }

  private selection(within: Within, lock: boolean): Selection {
    const [entity, scope] = 'scope' in within ? [within.entity, within.scope] : [within, EVERYTHING];
    const columns = this.columnsOf(entity.table);
    if (!this.locks || !lock) return { entity, scope, columns, lock: this.locks ? this.session.plainRead : undefined };
    const isParent = entity.relations.some(({ owned, many }) => owned || many);
    return { entity, scope, columns, lock: 'update', probesSnapshot: isParent && this.isSnapshot === undefined };
  }

  private adopt(within: Within, { entity, lock, probesSnapshot }: Selection, record: StoredRecord): Row {
    const row = this.rows.adopt(entity, record, lock === 'update');
    if (probesSnapshot) this.isSnapshot = Boolean(record.snapshot);
    if ('scope' in within) row.admitted = within;
    return row;
  }
}
