import { isExact, type Key } from '../../metadata/cells';
import type { Cell, Column } from '../../metadata/types';
import { nearNumbers, rangeOf, withinDays } from '../misread';
import { type KeyBatch, Reads } from '../reads';
import { bound, type Found, type Parameters, type Run, type Selection } from '../statement';
import type { ValueBatch } from '../syntax';
import { OTHER_FORMS } from './syntax';

function formsOf(columns: readonly Column[], key: Key): Key[] {
  let keys: Key[] = [[]];
  for (const [at, column] of columns.entries()) {
    const others = !isExact(key[at]) && OTHER_FORMS[column.codec.family];
    const text = bound(column, key[at]) as string;
    const cells = others ? [...new Set([text, ...others(text)])] : [key[at]];
    keys = keys.flatMap((start) => cells.map((cell) => [...start, cell]));
  }
  return keys;
}

export class SqliteReads extends Reads {
  protected readonly lockClauses = { update: '', current: '' };

  /** Each form of a key is a key of its own, because SQLite builds a missing index on the fly only for a plain `=`. */
  protected override async findEqual(run: Run, selection: Selection, keys: KeyBatch): Promise<Found[]> {
    if (!keys.columns.some(({ codec }) => codec.family in OTHER_FORMS)) return super.findEqual(run, selection, keys);
    const forms = keys.rows.map((key) => formsOf(keys.columns, key));
    const indexes = forms.flatMap((own, index) => own.map(() => index));
    const found = await super.findEqual(run, selection, { ...keys, rows: forms.flat() });
    for (const record of found) record.n = indexes[record.n];
    return found;
  }

  protected override lookUp(parameters: Parameters, batch: ValueBatch): string {
    const { syntax } = this;
    const on = batch.columns
      .map((column, index) => `${syntax.field(column)} = ${syntax.batchValue(column, index)}`)
      .join(' AND ');
    return `${syntax.batchSql(parameters, batch)} JOIN ${syntax.name(batch.table)} AS t ON ${on}`;
  }

  /** Values in other forms than those that `OTHER_FORMS` and TypeORM write. */
  protected misread(column: Column, cells: readonly Cell[]): string[] {
    const field = this.syntax.field(column);
    const unlike = (...forms: string[]): string => forms.map((form) => `${field} NOT GLOB '${form}'`).join(' AND ');
    if (column.codec.family === 'time') return [unlike('??:??:??', '??:??')];
    if (column.codec.family === 'decimal') {
      return [
        `${nearNumbers(field, cells)} AND (${field} <> round(${field}, ${column.metadata.scale ?? 30}) OR abs(${field}) > 9e15)`,
      ];
    }
    const forms = unlike('????-??-?? ??:??:??', '????-??-?? ??:??:??.[0-9][0-9][0-9]', '????-??-??T??:??:??.???Z');
    return [`${withinDays(field, cells)} AND ${forms}`, `${field} BETWEEN ${rangeOf(cells).join(' AND ')}`];
  }

  protected override collated({ metadata }: Column, value: string): string {
    return metadata.collation ? `${value} COLLATE ${metadata.collation}` : value;
  }
}
