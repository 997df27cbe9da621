import { validate as isUuid } from 'uuid';
import type { CallOptions } from '../../api/options';
import { hydrate, readCell } from '../../metadata/cells';
import { hasDefault } from '../../metadata/column';
import { isInAny } from '../../metadata/foreign-key';
import { policyOfType } from '../../metadata/policy/derived';
import type { Cell, Column, Entity } from '../../metadata/types';
import { NONE } from '../../util/collections';
import { getPath, sameData } from '../../util/objects';
import { uuidFor } from '../plan/new-rows';
import type { Revision } from '../plan/revise';
import type { ChangeSet, ListInput, Plan, Row, StoredRow, Value } from '../types';
import type { Original } from './original';
import { type NewRow, redirectKeys } from './redirect-keys';

/** Whether a copy needs a value of its own in a column, or gets one anyway: an id, a date or a version. */
function isRenewed(entity: Entity, column: Column): boolean {
  const { role, generated, insertable, primary, metadata, path } = column;
  if (role || generated || !insertable) return true;
  if (!primary || metadata.referencedColumn) return false;
  const hasFreshInitializer = !sameData(getPath(entity.sample, path), getPath(entity.instantiate(), path));
  return entity.table.primary.length === 1 || typeof metadata.default === 'function' || hasFreshInitializer;
}

/** Whether the overrides, a stamp or the copy's place in the graph have given a column its value. */
function isGiven(
  plan: Plan,
  { row, mentions }: ChangeSet,
  column: Column,
  renumbered: ReadonlySet<ListInput>,
): boolean {
  if (plan.assigned(row, column) === undefined) return false;
  return mentions.some((match) => {
    const { cells, policy, lists, list, position, nestingKeys } = match;
    if (column === position) return renumbered.has((policy.relation ? list : (list.owner?.list ?? list)).input);
    const keys = [...nestingKeys, ...lists.flatMap(({ policy: { heldKey } }) => heldKey ?? [])];
    const { stamps } = policyOfType(plan.relations.policies, policy, row.entity);
    return cells[column.index] !== undefined || isInAny(keys, column) || stamps.onInsert.has(column);
  });
}

/** JSON is copied as its text, since a cell may have lost the digits of a large number, and has no `null` of JSON's own. */
function copiedCell({ stored }: StoredRow, column: Column): Cell | undefined {
  const raw = stored[column.cellAlias];
  return column.codec.family === 'json' && typeof raw === 'string' ? raw : readCell(column, stored);
}

function valuesFrom(
  original: StoredRow,
  plan: Plan,
  changeSet: ChangeSet,
  renumbered: ReadonlySet<ListInput>,
  options: CallOptions,
): Map<Column, Value> {
  const { entity } = changeSet.row;
  const values = new Map<Column, Value>();
  for (const column of entity.columns.filter((one) => original.entity.columns.includes(one))) {
    const cell = copiedCell(original, column);
    if (cell === undefined || isGiven(plan, changeSet, column, renumbered)) continue;
    // An id that clients make up has no generator, but shows what it has to look like.
    const lacksUuid =
      column.primary && !hasDefault(column) && changeSet.values[column.index] === undefined && isUuid(cell);
    // A stored row can be of a type that no class has.
    const isSameType = column.role === 'discriminator' && entity === original.entity;
    if (isSameType || !isRenewed(entity, column)) values.set(column, cell);
    else if (lacksUuid) values.set(column, uuidFor(options));
  }
  return values;
}

/** The values that the copies take from the original. They come from the program, so `fields` does not bind them. */
export function copiedValues(
  plan: Plan,
  original: Original,
  renumbered: ReadonlySet<ListInput>,
  options: CallOptions,
): Revision {
  const rows = plan.changes
    .filter(({ action, mentions }) => action === 'insert' && mentions.length)
    .map((changeSet): NewRow => {
      const copyOf = changeSet.mentions.find(({ node }) => node.copyOf)?.node.copyOf;
      const values = copyOf ? valuesFrom(copyOf, plan, changeSet, renumbered, options) : new Map<Column, Value>();
      return { row: changeSet.row, match: changeSet.mentions[0], copyOf, values };
    });
  const placements = redirectKeys(plan, rows, original);
  const edits = rows.flatMap(({ row, match, values }) =>
    [...values].map(([column, value]) => ({ row, match, column, value })),
  );
  return { edits, placements };
}

/** What a setter of the overrides builds on. One that is not allowed must not reveal a `select: false` column. */
export function valuesForSetters({ firstMatch }: Row): Map<Column, unknown> | undefined {
  const { copyOf: original, setters = NONE } = firstMatch?.node ?? {};
  if (!original) return undefined;
  const isAllowed = setters.every(({ isPermitted, isExcluded }) => isPermitted && !isExcluded);
  const columns = original.entity.columns.filter(
    ({ primary, role, virtual, secret, alias }) =>
      !primary && !role && !virtual && (isAllowed || !secret) && alias in original.stored,
  );
  return new Map(columns.map((column) => [column, hydrate(column, original.stored, true)]));
}
