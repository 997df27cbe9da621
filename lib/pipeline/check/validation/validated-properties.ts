import { sameCell } from '../../../metadata/cells';
import { type Column, hasDefault } from '../../../metadata/column';
import { isInAny } from '../../../metadata/foreign-key';
import type { Relation } from '../../../metadata/relation';
import { propertiesWithin, type Shape } from '../../../metadata/shape';
import { NONE } from '../../../util/collections';
import { storedInstance } from '../../entities/instances';
import { isSameValue, readGetter } from '../../entities/sent-values';
import type { ChangeSet, Match, RelationList, RowMatch } from '../../types';
import type { ValidationError } from './rules';

const isSupplied = (match: Match, column: Column): boolean =>
  column === match.position || isInAny(match.nestingKeys, column);

function mentionsOfColumn(changeSet: ChangeSet, column: Column): readonly RowMatch[] {
  const { row, mentions, values } = changeSet;
  if (column.role || mentions.some((match) => match.faults.some((fault) => fault.column === column))) return NONE;
  const own = mentions.filter((match) => !isSupplied(match, column));
  const cell = changeSet.sourceOf(column)?.cells[column.index];
  if (cell !== undefined) {
    const isWritten = (match: Match): boolean =>
      row.stored ? !column.primary && !match.isInsertOnly(column) : column.insertable;
    return own.filter((match) => isWritten(match) && sameCell(column, match.cells[column.index], cell));
  }
  if (own.some((match) => match.toOneOver(column))) {
    return own.filter(({ lists }) => lists.some(({ form, label }) => form === 'key' && label === column.property));
  }
  const isLacking =
    !row.stored && own.length === mentions.length && !hasDefault(column) && values[column.index] === undefined;
  return isLacking ? mentions.slice(0, 1) : NONE;
}

function mentionsOfRelation({ row, mentions, values }: ChangeSet, { heldKey, name }: Relation): readonly RowMatch[] {
  const listOf = ({ lists }: Match): RelationList | undefined =>
    lists.find(({ policy }) => policy.relation.name === name);
  if (mentions.some(listOf)) return mentions.filter((match) => ['list', 'one'].includes(listOf(match)?.form ?? ''));
  const isExplained = (match: Match): boolean =>
    match.faults.some(
      ({ key, column }) => `${key}.`.startsWith(`${name}.`) || (column && heldKey?.columns.includes(column)),
    ) ||
    name === match.policy.relation?.inverse ||
    (heldKey?.columns.some((column) => isSupplied(match, column) || values[column.index] !== undefined) ?? false);
  return row.stored || mentions.some(isExplained) ? NONE : mentions.slice(0, 1);
}

/**
 * The mentions that answer for a property if it fails a rule; none if it is not checked. A stored row is checked on what
 * was sent. A new row is checked whole, but for what is supplied for it, and its first mention answers for what is missing.
 */
export function mentionsOfProperty(changeSet: ChangeSet, shape: Shape, error: ValidationError): readonly RowMatch[] {
  const { row, mentions } = changeSet;
  const name = error.property;
  const property = shape.properties.get(name);
  const path = [...shape.path, name].join('.');
  const orFirstIfNew = (senders: readonly RowMatch[]): readonly RowMatch[] =>
    senders.length || row.stored ? senders : mentions.slice(0, 1);
  if (!property) return orFirstIfNew(mentions.filter(({ extras }) => extras?.has(path)).slice(-1));
  switch (property.kind) {
    case 'derived':
    case 'broken':
      return NONE;
    case 'setter': {
      // An accessor's value also changes with the column behind it, as `email` does with `_email`.
      const before = row.stored && readGetter(storedInstance(row), path.split('.'));
      const senders = mentions.filter(({ unmapped }) => unmapped.some(([key]) => key === path));
      return (
        senders.length || error.value === undefined || isSameValue(before, error.value) ? senders : mentions
      ).slice(-1);
    }
    case 'column':
      return mentionsOfColumn(changeSet, property.column);
    case 'relation':
      return mentionsOfRelation(changeSet, property.relation);
    case 'embedded': {
      const columns = propertiesWithin(property).flatMap((inner) => (inner.kind === 'column' ? [inner.column] : []));
      return orFirstIfNew(mentions.filter(({ cells }) => columns.some(({ index }) => cells[index] !== undefined)));
    }
  }
}
