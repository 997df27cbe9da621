import { changesKey, isRef, type Row } from '../load/row';
import { holdersOf } from '../load/follow-keys';
import type { Store } from '../load/store';
import { keyId, type KeyId } from '../../metadata/cells';
import type { Entity } from '../../metadata/entity';
import type { ForeignKey } from '../../metadata/foreign-key';
import type { Cell } from '../../values/codec';

/** The parents that the rows of one self-referencing table will have once the call is written. */
export class Hierarchy {
  private readonly parents = new Map<Row, Row | null>();
  private readonly byKey = new Map<KeyId, Row>();

  constructor(
    private readonly store: Store,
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
    return row.fate !== 'remove' && changesKey(row, this.key);
  }

  /** They are locked, so that two moves that are each harmless cannot make a cycle together. */
  async readAncestors(rows: readonly Row[]): Promise<void> {
    const { references } = this.key;
    for (let level = rows; level.length;) {
      const keys = level.map((row) => this.parentKeyOf(row));
      const unknown = keys.filter(
        (key): key is Cell[] => Array.isArray(key) && !this.byKey.has(keyId(references, key)),
      );
      const distinct = [...new Map(unknown.map((key) => [keyId(references, key), key]))];
      const found = distinct.length
        ? await this.store.find(
            this.entity,
            references,
            distinct.map(([, key]) => key),
            true,
          )
        : [];
      distinct.forEach(([id], at) => found[at] && this.byKey.set(id, found[at][0]));
      level.forEach((row, at) => {
        const key = keys[at];
        const parent = Array.isArray(key) ? this.byKey.get(keyId(references, key)) : key;
        this.parents.set(row, parent?.fate === 'remove' ? null : (parent ?? null));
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
      const children = (await holdersOf(this.store, this.entity, this.key, level)).flat();
      level = children.filter((row) => row.fate !== 'remove' && !this.isMoved(row) && !seen.has(row));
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

  private remember(row: Row): void {
    const cells = row.cells(this.key.references);
    if (cells) this.byKey.set(keyId(this.key.references, cells), row);
  }

  private parentKeyOf(row: Row): Row | Cell[] | null {
    const ref = this.key.columns.map(({ index }) => row.values?.[index]).find(isRef);
    if (ref?.row.table === row.table) return ref.row;
    const cells = row.cells(this.key.columns);
    return cells && !cells.includes(null) ? cells : null;
  }
}
