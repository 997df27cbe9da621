import { type KeyId, keyId } from '../../../metadata/cells';
import type { Cell, Column, NaturalKey, Policy, Table } from '../../../metadata/types';
import { getOrAdd, newMap } from '../../../util/collections';
import { type Mutable, printed } from '../../../util/objects';
import type { Match, Row, Store } from '../../types';
import { setCell } from '../build-matches';
import { idWithin, type KeyValue } from '../key-values';

/** A match that found no stored row, with its value for each key. */
export interface Unmatched {
  readonly match: Mutable<Match>;
  readonly values: readonly (KeyValue | null | undefined)[];
}

/** Makes one row of all the nodes that name the same row which is not stored. */
export class NewRows {
  private readonly byKey = new Map<string, Map<KeyId, Row>>();
  private readonly bySameObject = new Map<object | undefined, Row>();
  /** For each text of a collated column, the first text that the database finds equal. */
  private readonly spellings = new Map<Column, Map<Cell, Cell>>();

  constructor(
    private readonly store: Store,
    private readonly sameObjects: ReadonlyMap<Match, object>,
  ) {}

  /** A fresh UUID or a preserved id that lost to a natural key still names that row in the rest of the call. */
  alias({ match: { policy, row }, id }: KeyValue): void {
    if (row && !policy.generatedId) this.index(policy, policy.keys[0]).set(id, row);
  }

  /** The row of an earlier node that was parsed from the same object. */
  rowOfSameObject(match: Match): Row | undefined {
    return this.bySameObject.get(this.sameObjects.get(match));
  }

  noteSameObjects(matches: readonly Match[]): void {
    if (!this.sameObjects.size) return;
    for (const match of matches) {
      const object = this.sameObjects.get(match);
      if (object && match.row && !this.bySameObject.has(object)) this.bySameObject.set(object, match.row);
    }
  }

  /** The matches share a policy. */
  async assign(keys: readonly NaturalKey[], unmatched: readonly Unmatched[]): Promise<void> {
    if (!unmatched.length) return;
    const { policy } = unmatched[0].match;
    const { entity } = policy;
    const indexes = keys.map((key) => this.index(policy, key));
    const valuesOfKey = (at: number): Unmatched['values'] => unmatched.map(({ values }) => values[at]);
    for (const [at, key] of keys.entries()) await this.learnSpellings(entity.table, key, valuesOfKey(at));
    // Those with the most keys go first, since they tie together those that each have only one of them.
    const count = ({ values }: Unmatched): number => values.filter(Boolean).length;
    const ordered = keys.length > 1 ? unmatched.toSorted((a, b) => count(b) - count(a)) : unmatched;
    ordered.forEach(({ match, values }) => {
      // Most new rows have no key at all.
      if (!values.some(Boolean) && !this.sameObjects.has(match)) {
        match.row = this.create(match);
        return;
      }
      const ids = values.map((value, at) => (value ? this.idOf(keys[at], value) : undefined));
      const rows = ids.map((id, at) => (id === undefined ? undefined : indexes[at].get(id)));
      const known = this.rowOfSameObject(match) ?? rows.find(Boolean);
      const isUsable = known && (!known.stored || this.store.isInScope(policy, known));
      const row = isUsable ? known : this.create(match);
      if (isUsable) keys.forEach((key, at) => keepFirstKey(match, row, key, rows[at] === row));
      ids.forEach((id, at) => {
        if (id !== undefined && !rows[at]) indexes[at].set(id, row);
      });
      match.row = row;
      const object = this.sameObjects.get(match);
      if (object) this.bySameObject.set(object, row);
    });
  }

  private create(match: Match): Row {
    const row: Mutable<Row> = this.store.rows.create(match.policy.entity);
    row.firstMatch = match;
    return row;
  }

  private index({ entity, everywhere }: Policy, { columns, local }: NaturalKey): Map<KeyId, Row> {
    const { metadata, primary } = entity.table;
    // The fills of a unit of work can be for different tenants, who each have a row with one natural key.
    const scopes = columns === primary ? [] : everywhere.flatMap((layer) => layer.optionsFor(entity).scope ?? []);
    const signature = `${metadata.tablePath} ${columns.map(({ index }) => index).join()} ${local} ${scopes.map(printed)}`;
    return getOrAdd(this.byKey, signature, newMap<KeyId, Row>);
  }

  private idOf({ columns, local }: NaturalKey, { match, cells, id, prefix }: KeyValue): KeyId {
    if (!this.spellings.size || !columns.some(({ collated }) => collated)) return id;
    const first = cells.map((cell, at) => this.spellings.get(columns[at])?.get(cell) ?? cell);
    return idWithin(local ? match.list.owner?.row : undefined, keyId(columns, first), prefix);
  }

  private async learnSpellings(table: Table, { columns }: NaturalKey, values: Unmatched['values']): Promise<void> {
    const { dialect, run } = this.store.session;
    for (const [at, column] of columns.entries()) {
      if (!column.collated) continue;
      const known = getOrAdd(this.spellings, column, newMap<Cell, Cell>);
      const fresh = new Set(
        values.map((value) => value?.cells[at] ?? null).filter((cell) => cell !== null && !known.has(cell)),
      );
      if (!fresh.size) continue;
      const texts = [...new Set(known.values()), ...fresh];
      const first = texts.length > 1 ? await dialect.reads.firstEqual(run, table, column, texts as string[]) : [0];
      texts.forEach((text, index) => known.set(text, texts[first[index]]));
    }
  }
}

/** As with a stored row, a later match changes neither a generated key nor the spelling of the key that found the row. */
function keepFirstKey(match: Match, { firstMatch }: Row, { columns }: NaturalKey, foundRow: boolean): void {
  for (const column of columns) {
    const first = firstMatch?.cells[column.index];
    const keepsFirst = (column.collated && foundRow) || (column.primary && column.generated);
    if (keepsFirst && first !== undefined && match.cells[column.index] !== undefined) setCell(match, column, first);
  }
}
