import type { Change, FullChange, RowVersions } from '../../api/changes';
import { isInAny } from '../../metadata/foreign-key';
import type { Column, Entity } from '../../metadata/types';
import { type Properties, setPath } from '../../util/objects';
import { storedValue, valuesAt } from '../entities/instances';
import { isUnchanged } from '../plan/compute-changes';
import type { ChangeSet, Plan, Row, RowMatch, RowStates } from '../types';
import { type DescribedChange, fieldNameOf, finalId, writtenColumns } from './changes';

/** A plain object of a row's selectable columns, under the names that a change's `fields` has. */
export function plainRow(entity: Entity, valueOf: (column: Column) => unknown): Properties {
  const plain: Properties = {};
  for (const column of entity.columns) {
    const value = column.secret || (column.virtual && column.role === 'tree') ? undefined : valueOf(column);
    if (value !== undefined) setPath(plain, fieldNameOf(column).split('.'), value);
  }
  return plain;
}

function versionsOf(states: RowStates, row: Row): RowVersions {
  return {
    ...(row.stored && { before: plainRow(row.entity, (column) => storedValue(row, column)) }),
    ...(!states.plan.of(row).removed && { after: plainRow(row.entity, valuesAt(states, row, 'copy')) }),
  };
}

/** The row that lists a change's row. A pivot is listed by the parent that it links. */
function parentOf({ relations }: Plan, { row, match }: DescribedChange): Row | undefined {
  const isLink = match.policy.relation?.junction?.junction.table === row.table;
  // Any other row that is written at a match, such as a former parent, is listed by none.
  if (match.row !== row && !isLink) return undefined;
  const { policy, list } = match.list.owner ? match : (relations.listedBy(row) ?? match);
  return (policy.source.junction ? list.owner?.list : list)?.owner?.row;
}

/** Whether a mention has given a column that is written another value, itself or by a to-one. */
function changes(match: RowMatch, column: Column): boolean {
  const { row, cells, policy, position, nestingKeys } = match;
  if (column === position || isInAny(nestingKeys, column)) return false;
  if (cells[column.index] !== undefined) return !isUnchanged(row, column, cells[column.index]);
  return match.toOneOver(column) !== undefined && policy.suppliedCell(column) === undefined;
}

function sentIn({ kind }: Change, changeSet: ChangeSet | undefined): string[] {
  if (!changeSet || changeSet.removed) return [];
  const { row, mentions, extras } = changeSet;
  // A child's own columns are in a change of their own.
  const isOfLink = (kind === 'attach' || kind === 'detach') && !mentions.some(({ policy }) => policy.source.junction);
  if (isOfLink) return [];
  const columns = writtenColumns(row, changeSet).filter((column) => mentions.some((match) => changes(match, column)));
  return [...new Set([...columns.map(fieldNameOf), ...(extras?.keys() ?? [])])];
}

/** A link's change is about the row that it leads to, which shows what the link itself holds as `pivot`. */
function versionsOfLink(states: RowStates, { row: link, match }: DescribedChange): RowVersions {
  const pivot = match.policy.relation?.pivot ? versionsOf(states, link) : {};
  // The far end of a removed row's link is not read.
  if (!match.row || match.row === link) return pivot.before ? { before: { pivot: pivot.before } } : {};
  const versions = versionsOf(states, match.row);
  if (versions.before && pivot.before) versions.before.pivot = pivot.before;
  if (versions.after && pivot.after) versions.after.pivot = pivot.after;
  return versions;
}

/** A change with its row before and after, the row that lists it, and what the payload changed. */
export function fullChange(states: RowStates, described: DescribedChange): FullChange {
  const { plan } = states;
  const { change, row, match } = described;
  const parent = parentOf(plan, described);
  const isLink = match.policy.relation?.junction && (change.kind === 'attach' || change.kind === 'detach');
  return {
    ...change,
    ...(isLink ? versionsOfLink(states, described) : versionsOf(states, row)),
    ...(parent && {
      parent: { entityName: parent.entity.name, id: finalId(states, parent), ...versionsOf(states, parent) },
    }),
    sent: sentIn(change, plan.changeSetOf(row)),
  };
}
