// A node with nothing but a key means a link to a row, and not a new one.

import type { Session } from '../../../database/session';
import { type Column, hasDefault } from '../../../metadata/column';
import { isEverything } from '../../../metadata/policy/scope';
import { keyPart } from '../key-values';
import type { Match } from '../matches';

/** Whether a node sends more than these columns. */
export function sendsMore({ policy, lists, cells, node }: Match, columns: readonly Column[]): boolean {
  const isOther = (column: Column): boolean => cells[column.index] !== undefined && !columns.includes(column);
  return lists.length > 0 || node.setters.length > 0 || policy.entity.table.columns.some(isOther);
}

/** A key and nothing else makes a new row only where the entity needs nothing else. */
export function isBareLink(match: Match): boolean {
  const { columns, table } = match.policy.entity;
  if (!match.list.owner || sendsMore(match, table.primary)) return false;
  const isLacking = (column: Column): boolean =>
    !column.nullable && !hasDefault(column) && keyPart(match, column) === undefined;
  return table.primary.some(({ index }) => match.cells[index] !== undefined) && columns.some(isLacking);
}

/**
 * Whether a link may point at a row that is not there, because its key is deferrable and the caller's transaction can still
 * insert one. Not where that row would have to be in a scope, or be edited.
 */
export function mayComeLater(match: Match, { isInCallersTransaction, dialect }: Session): boolean {
  const { pointingKey: key, owned, scope, entity, options } = match.policy;
  if (!key?.isDeferrable || !isInCallersTransaction || !dialect.adapter.supportsDeferredKeys) return false;
  if (owned || options.onMissing || !isEverything(scope) || entity.isSubclass) return false;
  // A soft-removed row that was passed over would satisfy the key.
  if (entity.table.deleteDate && options.trashed === 'ignore') return false;
  const isNamed = key.references.every(({ index }) => match.cells[index] !== undefined && match.cells[index] !== null);
  return isNamed && !(match.permissions.edits && sendsMore(match, key.references));
}
