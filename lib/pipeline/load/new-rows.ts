import type { Row } from './row';
import type { Wanted } from './matches';
import { keyId, type KeyId } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import type { NaturalKey } from '../../metadata/policy/policy';
import { getOrAdd, objectList } from '../../util/collections';
import type { Cell } from '../../values/codec';
import { idWithin, type Name } from './key-values';
import type { Store } from './store';

/** A mention that matched no stored row, with its name under each key. */
export interface Unmatched {
  readonly wanted: Wanted;
  readonly names: (Name | null | undefined)[];
}

/** Makes one row of all the mentions of a row that is not stored. */
export class NewRows {
  /** Every mention that creates a row. */
  readonly creators = objectList<Wanted>();
  private readonly byKey = new Map<string, Map<KeyId, Row>>();
  /** For each text of a loose column, the first text that the database finds equal. */
  private readonly spellings = new Map<Column, Map<Cell, Cell>>();

  constructor(private readonly store: Store) {}

  /** A fresh UUID that lost to a natural key still names that row in the rest of the call. */
  alias({ wanted, id }: Name): void {
    const { table } = wanted.policy.entity;
    if (!table.increment) this.index(table, { columns: table.primary, local: false }).set(id, wanted.row!);
  }

  async assign(keys: readonly NaturalKey[], mentions: readonly Unmatched[]): Promise<void> {
    if (!mentions.length) return;
    const { policy } = mentions[0].wanted;
    const { entity } = policy;
    const indexes = keys.map((key) => this.index(entity.table, key));
    for (const [at, key] of keys.entries()) {
      await this.learnSpellings(
        entity.table,
        key,
        mentions.map(({ names }) => names[at]),
      );
    }

    // Mentions with the most keys go first, since they tie together those that each have only one of them.
    const count = ({ names }: Unmatched): number => names.filter(Boolean).length;
    for (const { wanted, names } of keys.length > 1 ? mentions.toSorted((a, b) => count(b) - count(a)) : mentions) {
      const ids = names.map((name, at) => (name ? this.idOf(keys[at], name) : undefined));
      let row = wanted.twin?.row;
      for (let at = 0; !row && at < ids.length; at++) if (ids[at] !== undefined) row = indexes[at].get(ids[at]!);
      if (row?.stored && !this.store.admits(policy, row)) row = undefined;
      if (row) this.agreeOnKeys(wanted, row, keys, ids, indexes);
      else (row = this.store.rows.create(entity)).first = wanted;
      for (let at = 0; at < ids.length; at++) {
        if (ids[at] !== undefined && !indexes[at].has(ids[at]!)) indexes[at].set(ids[at]!, row);
      }
      wanted.row = row;
      if (wanted.twin) wanted.twin.row = row;
    }
  }

  private index({ metadata }: Table, { columns, local }: NaturalKey): Map<KeyId, Row> {
    const signature = `${metadata.tablePath} ${columns.map(({ index }) => index).join()} ${local}`;
    return getOrAdd(this.byKey, signature, () => new Map<KeyId, Row>());
  }

  /** As with a stored row, a match changes neither a generated key nor the spelling of the key that matched. */
  private agreeOnKeys(
    wanted: Wanted,
    row: Row,
    keys: readonly NaturalKey[],
    ids: (KeyId | undefined)[],
    indexes: Map<KeyId, Row>[],
  ): void {
    const first = row.first?.cells;
    if (!first) return;
    keys.forEach(({ columns }, at) => {
      const isSame = ids[at] !== undefined && indexes[at].get(ids[at]) === row;
      for (const { index, primary, generated, collated } of columns) {
        const keepsFirst = (collated && isSame) || (primary && generated);
        if (keepsFirst && wanted.cells[index] !== undefined && first[index] !== undefined) {
          wanted.cells[index] = first[index];
        }
      }
    });
  }

  private idOf({ columns, local }: NaturalKey, { wanted, cells, id, prefix }: Name): KeyId {
    if (!this.spellings.size || !columns.some(({ collated }) => collated)) return id;
    const spelled = cells.map((cell, at) => this.spellings.get(columns[at])?.get(cell) ?? cell);
    return idWithin(local ? wanted.list.owner!.row : undefined, keyId(columns, spelled), prefix);
  }

  private async learnSpellings(table: Table, { columns }: NaturalKey, names: Unmatched['names']): Promise<void> {
    const { dialect, run } = this.store.session;
    for (const [at, column] of columns.entries()) {
      if (!column.collated) continue;
      const known = getOrAdd(this.spellings, column, () => new Map<Cell, Cell>());
      const fresh = new Set(
        names.map((name) => name?.cells[at] ?? null).filter((cell) => cell !== null && !known.has(cell)),
      );
      if (!fresh.size) continue;
      const texts = [...new Set(known.values()), ...fresh];
      const first = texts.length > 1 ? await dialect.reads.firstEqual(run, table, column, texts as string[]) : [0];
      texts.forEach((text, index) => known.set(text, texts[first[index]]));
    }
  }
}
