import type { Change } from '../../api/changes';
import { isInAny } from '../../metadata/foreign-key';
import { valueOf } from '../../metadata/transformed';
import type { Column, Entity } from '../../metadata/types';
import { toArray } from '../../util/collections';
import type { Properties } from '../../util/objects';
import { type KeyPartValue, setColumn, storedValue, valuesAt } from '../entities/instances';
import { type Match, pathOf } from '../load/matches';
import type { ChangeSet, RowChange } from '../plan/change-set';
import type { LinkChange } from '../plan/plan';
import type { Row, RowStates } from '../types';

/** A change, with what it came from. `row` is the one that is written, which for a link can be a junction row. */
export interface DescribedChange {
  readonly change: Change;
  readonly entity: Entity;
  readonly row: Row;
  readonly match: Match;
}

function idFrom(columns: readonly Column[], valueOf: KeyPartValue): unknown {
  if (columns.length === 1) return valueOf(columns[0], 0);
  const id: Properties = {};
  columns.forEach((column, at) => setColumn(id, column, valueOf(column, at)));
  return id;
}

export const storedId = (row: Row): unknown => idFrom(row.table.primary, (column) => storedValue(row, column));

export const finalId = (states: RowStates, row: Row): unknown =>
  idFrom(row.table.primary, valuesAt(states, row, 'final'));

/** The columns of a composite key with no properties are told apart by what they reference. */
export const fieldNameOf = ({ property, metadata, virtual }: Column): string =>
  virtual && (metadata.relationMetadata?.joinColumns.length ?? 1) > 1 ? metadata.propertyPath : property;

function fieldsOf(states: RowStates, row: Row, columns: readonly Column[]): Change['fields'] {
  const to = valuesAt(states, row, 'final');
  const shown = columns.filter(({ secret }) => !secret);
  return Object.fromEntries(shown.map((one) => [fieldNameOf(one), { from: storedValue(row, one), to: to(one) }]));
}

export function writtenColumns(row: Row, { changed, values }: RowChange): readonly Column[] {
  return row.stored
    ? changed
    : row.table.columns.filter(({ index, role, generated }) => values[index] !== undefined && !role && !generated);
}

function describe(
  source: Omit<DescribedChange, 'change'>,
  { kind, id, fields }: Pick<Change, 'kind' | 'id' | 'fields'>,
): DescribedChange {
  const { match, entity } = source;
  const relation = (match.policy.relation ?? match.list.owner?.policy.relation)?.name;
  const change = { kind, entityName: entity.name, id, path: pathOf(match), ...(relation && { relation }) };
  return { ...source, change: fields ? { ...change, fields } : change };
}

function describeLink(states: RowStates, { kind, row, match, key, relation }: LinkChange): DescribedChange {
  const written = writtenColumns(row, states.plan.of(row));
  if (!relation.junction) {
    const own = written.filter((column) => isInAny([key], column));
    const fields = fieldsOf(states, row, own);
    return describe({ row, match, entity: row.entity }, { kind, id: finalId(states, row), fields });
  }
  const { onward } = relation.junction;
  // The far end of a removed row's link is not read, so it is known only by what the link holds.
  const target = match.row === row ? undefined : match.row;
  const held = row.storedCells(onward.columns);
  const id = target ? finalId(states, target) : idFrom(onward.references, (column, at) => valueOf(column, held[at]));
  const pivot = kind === 'attach' ? written.filter((column) => !isInAny([key, onward], column)) : [];
  const fields = pivot.length ? fieldsOf(states, row, pivot) : undefined;
  return describe({ row, match, entity: target?.entity ?? onward.target }, { kind, id, fields });
}

/** None where the row's link says all that there is to say. */
function describeRow(states: RowStates, changeSet: ChangeSet, link: LinkChange | undefined): DescribedChange[] {
  const { row, action, origin, others, touched } = changeSet;
  const { entity, table } = row;
  if (action === 'none' || link?.relation.junction) return [];
  const id = finalId(states, row);
  if (changeSet.removed) {
    const match = others.find(({ operation }) => operation === 'release' || operation === 'delete') ?? origin;
    return [describe({ row, match, entity }, { kind: action, id })];
  }
  const own = writtenColumns(row, changeSet).filter((column) => !link || !isInAny([link.key], column));
  if (action === 'update' && !own.length && !touched) return [];
  const isOnlyTouched = action === 'update' && touched && own.length === changeSet.stamped.length;
  const fields = fieldsOf(states, row, isOnlyTouched ? [...toArray(table.version ?? table.updateDate), ...own] : own);
  return [describe({ row, match: origin, entity }, { kind: action, id, fields })];
}

/** Every change, in the order of the input. */
export function describeChanges(states: RowStates): DescribedChange[] {
  const { plan } = states;
  const links = plan.relations.links.filter(({ row }) => plan.of(row).isWritten);
  const linkOf = new Map(links.map((link) => [link.row, link]));
  const rows = plan.changes.flatMap((changeSet) => describeRow(states, changeSet, linkOf.get(changeSet.row)));
  return [...rows, ...links.map((link) => describeLink(states, link))].sort((a, b) => a.match.order - b.match.order);
}
