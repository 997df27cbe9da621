import { type KeyId, keyId } from '../../metadata/cells';
import type { Cell, Entity, ForeignKey } from '../../metadata/types';
import { changesKey, isRef } from '../plan/change-set';
import type { Plan, Row, Store } from '../types';

/** The parents that the rows of one self-referencing table will have once the call is written. */
export class Hierarchy {
  private readonly parents = new Map<Row, Row | null>();
  private readonly byKey = new Map<KeyId, Row>();

  constructor(
    private readonly store: Store,
    private readonly plan: Plan,
    readonly entity: Entity,
    readonly key: ForeignKey,
    changed: readonly Row[],
  ) {
    for (const row of changed) this.remember(row);
  }

  parentOf(row: Row): Row | null {
    return this.parents.get(row) ?? null;
  }

  /** From the row itself up to its root. */
  lineOf(row: Row): Row[] {
    const line = [];
    for (let at: Row | null = row; at; at = this.parentOf(at)) line.push(at);
    return line;
  }

  isMoved(row: Row): boolean {
    return !this.isDeleted(row) && changesKey(this.plan.of(row), this.key);
  }

  /** They are locked, so that two moves that are each harmless cannot make a cycle together. */
  async readAncestors(rows: readonly Row[]): Promise<void> {
    const { references } = this.key;
    for (let level = rows; level.length;) {
      const keys = level.map((row) => this.parentKeyOf(row));
      const unknown = keys.filter(
        (key): key is Cell[] => Array.isArray(key) && !this.byKey.has(keyId(references, key)),
      );
      const found = await this.store.findEach(this.entity, references, unknown, true);
      unknown.forEach((key, at) => {
        if (found[at].length) this.byKey.set(keyId(references, key), found[at][0]);
      });
      level.forEach((row, at) => {
        const key = keys[at];
        const parent = Array.isArray(key) ? this.byKey.get(keyId(references, key)) : key;
        this.parents.set(row, parent && !this.isDeleted(parent) ? parent : null);
      });
      level = [...new Set(level.map((row) => this.parentOf(row)))].filter(
        (row): row is Row => row !== null && !this.parents.has(row),
      );
    }
  }

  /** The stored rows that stay below these. */
  async readDescendants(rows: readonly Row[]): Promise<Row[]> {
    const seen = new Set<Row>();
    for (let level = rows; level.length;) {
      for (const row of level) this.remember(row);
      const children = (await this.store.holdersOf(this.entity, this.key, level)).flat();
      level = children.filter((row) => !this.isDeleted(row) && !this.isMoved(row) && !seen.has(row));
      for (const row of level) seen.add(row);
    }
    return [...seen];
  }

  /** The rows of each cycle that is reached from these. */
  cyclesFrom(rows: readonly Row[]): Row[][] {
    const walkOf = new Map<Row, Row>();
    return rows.flatMap((start) => {
      const walk: Row[] = [];
      let at: Row | null = start;
      for (; at && !walkOf.has(at); at = this.parentOf(at)) {
        walkOf.set(at, start);
        walk.push(at);
      }
      return at && walk.includes(at) ? [walk.slice(walk.indexOf(at))] : [];
    });
  }

  private isDeleted(row: Row): boolean {
    return this.plan.of(row).action === 'remove';
  }

  private remember(row: Row): void {
    const cells = this.plan.cells(row, this.key.references);
    if (cells) this.byKey.set(keyId(this.key.references, cells), row);
  }

  private parentKeyOf(row: Row): Row | Cell[] | null {
    const ref = this.key.columns.map(({ index }) => this.plan.of(row).values[index]).find(isRef);
    if (ref?.row.table === row.table) return ref.row;
    const cells = this.plan.cells(row, this.key.columns);
    return cells && !cells.includes(null) ? cells : null;
  }
}
