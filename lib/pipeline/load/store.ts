import type { Session } from '../../database/session';
import { type Found, type Linked, notLast, type Run, type Selection } from '../../database/statement';
import { type Key, type KeyId, keyId, type StoredRecord } from '../../metadata/cells';
import { columnsOf, type ForeignKey } from '../../metadata/foreign-key';
import { EVERYTHING, isEverything } from '../../metadata/policy/scope';
import type { Cell, Column, Entity, Policies, Policy, Table } from '../../metadata/types';
import { cellsPointedAt, cellsPointingAt, type Keyed } from '../../relations/keys';
import { getOrAdd, groupBy } from '../../util/collections';
import { StatementLog } from '../diagnose/statement-log';
import { copyOfInstance } from '../entities/instances';
import { IdentityMap } from './identity-map';
import type { ReadLimit } from './read-limit';
import type { Row, StoredRow } from './row';

/** Rows are read within a policy's scope, or from all of an entity. */
export type Within = Policy | Entity;

type MaybeKey = Cell[] | undefined;

/** Reads rows into the identity map. Each method takes one statement for any number of keys. */
export class Store {
  readonly rows = new IdentityMap();
  /** Whether the transaction reads from a snapshot, once a parent has been locked. */
  isSnapshot: boolean | undefined;
  /** The `select: false` columns that are read in order to compare them with the payload. */
  readonly comparedSecrets = new Set<Column>();
  private readonly locksRows: boolean = true;

  constructor(
    readonly session: Session,
    readonly policies: Policies,
    /** False where nothing will be written. */
    readonly locks: boolean,
    readonly log = new StatementLog(session),
    /** For a batch of a feed. */
    private readonly limit?: ReadLimit,
  ) {}

  get canFindLinked(): boolean {
    return this.session.dialect.reads.findLinked !== undefined;
  }

  /** For reading the same rows afresh. */
  emptyCopy(): Store {
    return new Store(this.session, this.policies, this.locks);
  }

  /** The same rows, for reads that see what others have committed, but keep nobody waiting. */
  withoutLocks(): Store {
    return Object.assign(copyOfInstance(this), { locksRows: false });
  }

  /** All of an entity's rows that a call may reach from a place, which only `everywhere` can bound. */
  reachOf(from: Policy, entity: Entity): Within {
    return this.policies.bounds(from, entity) ? this.policies.beside(from, entity) : entity;
  }

  /** For each key, the rows that have it. NULL equals NULL. */
  async find(within: Within, columns: readonly Column[], keys: Key[], lock: boolean): Promise<StoredRow[][]> {
    const { reads } = this.session.dialect;
    const selection = this.selection(within, lock);
    const found = keys.map((): StoredRow[] => []);
    // A comparison that takes NULL for a value could use no index, so keys are grouped by where their NULLs are.
    const nullsOf = (index: number): string =>
      keys[index].includes(null) ? keys[index].map((cell) => cell === null).join() : '';
    for (const [nulls, indexes] of groupBy(keys.keys(), nullsOf)) {
      const isNull = keys[indexes[0]].map((cell) => cell === null);
      const filled = columns.filter((_, at) => !isNull[at]);
      const equalities = columns.filter((_, at) => isNull[at]).map((column) => [column, null] as const);
      const scope = { ...selection.scope, equalities: [...selection.scope.equalities, ...equalities] };
      const rest = indexes.map((index) => (nulls ? keys[index].filter((cell) => cell !== null) : keys[index]));
      const mostRows = selection.entity.table.isUnique(filled) ? rest.length : Infinity;
      const find = (run: Run, some: Selection): Promise<Found[]> => reads.find(run, some, filled, rest);
      const records = filled.length ? await this.read({ ...selection, scope }, mostRows, find) : [];
      records.forEach((record) => {
        const at = indexes[record.n];
        const row = this.adopt(within, selection, record);
        if (found[at].length) found[at].push(row);
        else found[at] = [row];
      });
    }
    return found;
  }

  /** By primary key. */
  findByKey(within: Within, keys: Key[], lock = false): Promise<StoredRow[][]> {
    return this.find(within, ('scope' in within ? within.entity : within).table.primary, keys, lock);
  }

  /** As `find`, but it looks each distinct key up once, and a key with a NULL finds nothing. */
  async findEach(within: Within, columns: readonly Column[], keys: MaybeKey[], lock = false): Promise<StoredRow[][]> {
    const distinct: Cell[][] = [];
    const places = new Map<KeyId, number>();
    const indexes = keys.map((key) => {
      if (!key || key.includes(null)) return undefined;
      return getOrAdd(places, keyId(columns, key), () => distinct.push(key) - 1);
    });
    const found = await this.find(within, columns, distinct, lock);
    return indexes.map((index) => (index === undefined ? [] : found[index]));
  }

  /** For each stored row, the rows that point at it. */
  holdersOf(within: Within, key: ForeignKey, rows: readonly Keyed[], lock = true): Promise<StoredRow[][]> {
    const keys = rows.map((row) => cellsPointingAt(key, row));
    return this.findEach(within, columnsOf(key), keys, lock);
  }

  /** For each stored row, the row that it points at, as a list of at most one. `also` are more keys to read meanwhile. */
  targetsOf(
    within: Within,
    key: ForeignKey,
    rows: Keyed[],
    lock: boolean,
    also: Cell[][] = [],
  ): Promise<StoredRow[][]> {
    return this.findEach(within, key.references, rows.map((row) => cellsPointedAt(key, row)).concat(also), lock);
  }

  /** The rows that some parents' links lead to, without waiting for the links. Only if `canFindLinked`. */
  async findLinked(policy: Policy, linked: Linked): Promise<StoredRow[]> {
    const { reads } = this.session.dialect;
    const selection = this.selection(policy, false);
    const records = await this.read(
      selection,
      Infinity,
      async (run, some) => reads.findLinked?.(run, some, linked) ?? [],
    );
    return records.map((record) => this.adopt(policy, selection, record));
  }

  /** Every row in scope. */
  async scan(policy: Policy): Promise<StoredRow[]> {
    const { dialect, run } = this.session;
    const selection = this.selection(policy, true);
    if (this.locks) await this.session.lockScope(policy);
    return (await dialect.reads.scan(run, selection)).map((record) => this.adopt(policy, selection, record));
  }

  /** Whether a row that was read earlier is known to be in a policy's scope. */
  isInScope(policy: Policy, row: Row): boolean {
    return row.foundUnder === policy || (isEverything(policy.scope) && policy.entity.subtypes.includes(row.entity));
  }

  private read<Record extends StoredRecord>(
    selection: Selection,
    mostRows: number,
    send: (run: Run, selection: Selection) => Promise<Record[]>,
  ): Promise<Record[]> {
    const { run, lockWaits } = this.session;
    if (mostRows === 1 && selection.lock === 'update') lockWaits?.expectOneRow?.();
    if (!this.limit) return send(run, selection);
    return this.limit.within(selection, mostRows, (some, isLast) => send(isLast ? run : notLast(run), some));
  }

  private columnsOf({ columns, usuallyRead }: Table): readonly Column[] {
    const isNeeded = (column: Column): boolean => this.comparedSecrets.has(column) || this.policies.secrets.has(column);
    if (!columns.some((column) => column.secret && isNeeded(column))) return usuallyRead;
    return columns.filter((column) => isNeeded(column) || usuallyRead.includes(column));
  }

  private selection(within: Within, lock: boolean): Selection {
    const [entity, scope] = 'scope' in within ? [within.entity, within.scope] : [within, EVERYTHING];
    const columns = this.columnsOf(entity.table);
    if (!this.locks || !lock || !this.locksRows) {
      return { entity, scope, columns, lock: this.locks ? this.session.plainRead : undefined };
    }
    const isParent = entity.relations.some(({ owned, many }) => owned || many);
    return { entity, scope, columns, lock: 'update', probesSnapshot: isParent && this.isSnapshot === undefined };
  }

  private adopt(within: Within, { entity, lock, probesSnapshot }: Selection, record: StoredRecord): StoredRow {
    if (probesSnapshot) this.isSnapshot = Boolean(record.snapshot);
    return this.rows.adopt(entity, record, lock === 'update', 'scope' in within ? within : undefined);
  }
}
