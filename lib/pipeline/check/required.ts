import { faults } from '../../api/messages';
import { transformerDefault } from '../../metadata/cells';
import { hasDefault } from '../../metadata/column';
import { isInAny } from '../../metadata/foreign-key';
import type { Column, Entity, NaturalKey } from '../../metadata/types';
import { toArray } from '../../util/collections';
import { getPath } from '../../util/objects';
import { givenValue } from '../entities/sent-values';
import { issueAt } from '../issues';
import { isBlank } from '../parse/form-input';
import { isEmptyKeyPart } from '../parse/sent-columns';
import type { ChangeSet, Issue, Match, Plan, RowMatch } from '../types';

/** A text that the entity gives no default is one that a form must fill in. */
function isBlankText(match: Match, column: Column): boolean {
  const { codec, index, path } = column;
  const { entity } = match.row ?? match.policy;
  if (!codec.isText || match.cells[index] === undefined || !isBlank(givenValue(match, column))) return false;
  return !hasDefault(column) && getPath(entity.sample, path) === undefined && !isEmptyKeyPart(match.policy, column);
}

/** Whether a form has left a required text of a key blank. The key is then as incomplete as if that were missing. */
export const hasBlankPart = (match: Match, { columns }: NaturalKey): boolean =>
  match.node.isForm && columns.some((column) => !column.nullable && isBlankText(match, column));

/** Whether a column of a new row got no value for a reason that has an issue of its own. */
function isExplained({ cells, faults, lists, policy, row }: RowMatch, column: Column): boolean {
  const names = row.entity.toOnes.flatMap(({ name, heldKey }) => (heldKey && isInAny([heldKey], column) ? name : []));
  return (
    cells[column.index] !== undefined ||
    faults.some((fault) => fault.column === column || names.some((name) => `${fault.key}.`.startsWith(`${name}.`))) ||
    lists.some((list) => names.includes(list.policy.relation.name) && list.items.length > 0) ||
    isInAny(toArray(policy.relation?.memberKey), column)
  );
}

/** The mention that answers for a required column's having no value, if it has none. */
function mentionLacking(changeSet: ChangeSet, column: Column, isFilledByHook: boolean): RowMatch | undefined {
  const { mentions, values, action } = changeSet;
  const value = values[column.index];
  const source = changeSet.sourceOf(column) ?? mentions[0];
  if (value !== undefined) {
    return value === null || (source.cells[column.index] === value && isBlankText(source, column)) ? source : undefined;
  }
  const isMissing =
    action === 'insert' && column.insertable && !hasDefault(column) && transformerDefault(column) === undefined;
  if (!isMissing || mentions.some((match) => isExplained(match, column))) return undefined;
  const isOnForm = source.node.cells[column.index] === null || source.policy.fields?.has(column);
  return isFilledByHook && !isOnForm ? undefined : source;
}

/**
 * The required values that a form has left out or blank. JSON leaves those to the database, which tells of one at a time.
 * Where `hasInsertHooks`, a column that the form does not have may yet be filled in.
 */
export function requiredIssues(plan: Plan, hasInsertHooks: (entity: Entity) => boolean): Issue[] {
  const sent = plan.changes.filter(({ mentions, removed }) => !removed && mentions.some(({ node }) => node.isForm));
  return sent.flatMap((changeSet) => {
    const { entity } = changeSet.row;
    const issues = new Map<string, Issue>();
    for (const column of entity.columns.filter(({ nullable, role, generated }) => !nullable && !role && !generated)) {
      const match = mentionLacking(changeSet, column, hasInsertHooks(entity));
      if (!match) continue;
      const key = match.toOneOver(column)?.label ?? match.keyOf(column);
      issues.set(key, { ...issueAt(match, faults.required(), key), lacking: column });
    }
    return [...issues.values()];
  });
}
