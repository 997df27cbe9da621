import { inspect } from 'node:util';
import type { Change, ChangeKind } from './changes';

const MARKS: Record<ChangeKind, string> = {
  insert: '+',
  update: '~',
  remove: '-',
  softRemove: '-',
  restore: '+',
  attach: '>',
  detach: '<',
};

const show = (value: unknown): string =>
  inspect(value, { breakLength: Infinity, compact: true, depth: 4, maxStringLength: 200 });

function linesOf({ kind, entityName, id, path, fields = {}, cascades }: Change): string[] {
  const name = id === undefined ? entityName : `${entityName} ${typeof id === 'string' ? id : show(id)}`;
  const values = Object.entries(fields).map(([field, { from, to }]) => {
    const now = to === undefined ? '(generated)' : show(to);
    return `    ${field}: ${from === undefined ? now : `${show(from)} -> ${now}`}`;
  });
  const taken = Object.entries(cascades ?? {}).map(([entity, count]) => `${count} ${entity}`);
  if (taken.length) values.push(`    cascades to ${taken.join(', ')}`);
  return [`${MARKS[kind]} ${kind} ${name}${path && ` at ${path}`}`, ...values];
}

/**
 * Changes as a diff that a person can read. The wording may change between releases, so programs should read the changes.
 *
 * @example
 * const { changes } = await posts.sync(payload, { dryRun: true });
 * console.log(formatChanges(changes));
 * // ~ update Post 1
 * //     title: 'Draft' -> 'Hello'
 * // - remove Link 21 at links
 */
export function formatChanges(changes: readonly Change[]): string {
  return changes.length ? changes.flatMap(linesOf).join('\n') : 'No changes.';
}
