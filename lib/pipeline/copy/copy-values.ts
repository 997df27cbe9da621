import { validate as isUuid } from 'uuid';
import type { CallOptions } from '../../api/options';
import { hydrate } from '../../metadata/cells';
import { hasDefault } from '../../metadata/column';
import { clearableColumns, isInAny } from '../../metadata/foreign-key';
import { policyOfType } from '../../metadata/policy/derived';
import type { Column, Entity } from '../../metadata/types';
import { NONE } from '../../util/collections';
import { getPath, sameData } from '../../util/objects';
import { uuidFor } from '../plan/new-rows';
import type { Revision } from '../plan/revise';
import type { ChangeSet, ListInput, Match, Plan, Row, StoredRow, Value } from '../types';
import type { Original } from './original';

/** A new row, and the stored one that it is a copy of. */
interface Copy {
  readonly row: Row;
  readonly original: StoredRow;
  readonly match: Match;
  readonly values: Map<Column, Value>;
}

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

function copyIn(plan: Plan, changeSet: ChangeSet, renumbered: ReadonlySet<ListInput>, options: CallOptions): Copy[] {
  const { row, mentions } = changeSet;
  const match = mentions.find(({ node }) => node.copyOf);
  const original = match?.node.copyOf;
  if (!original) return [];
  const { entity } = row;
  const values = new Map<Column, Value>();
  for (const column of entity.columns.filter((one) => original.entity.columns.includes(one))) {
    const cell = original.storedCell(column);
    if (cell === undefined || isGiven(plan, changeSet, column, renumbered)) continue;
    if (!isRenewed(entity, column)) values.set(column, cell);
    // An id that clients make up has no generator, but shows what it has to look like.
    else if (column.primary && !hasDefault(column) && plan.assigned(row, column) === undefined && isUuid(cell)) {
      values.set(column, uuidFor(options));
    }
  }
  return [{ row, original, match, values }];
}

/** Points the keys between copied rows at the copies. A key that may not be shared with the original is cleared. */
function redirectKeys(copies: readonly Copy[], original: Original): void {
  const byOriginal = new Map<Row | undefined, Copy>(copies.map((copy) => [copy.original, copy]));
  const redirected: { holder: Copy; column: Column; target: Copy; reference: Column }[] = [];
  for (const holder of copies) {
    for (const { keysToMember, owned } of holder.row.entity.toOnes) {
      for (const key of keysToMember) {
        const pointedAt = original.targetOf(holder.original, key);
        const target = byOriginal.get(pointedAt);
        const own = (columns: readonly Column[]): Column[] => columns.filter((column) => holder.values.has(column));
        if (!target && (owned || pointedAt)) {
          for (const column of own(clearableColumns(key))) holder.values.set(column, null);
        }
        for (const column of target ? own(key.columns) : NONE) {
          if (target) {
            redirected.push({ holder, column, target, reference: key.references[key.columns.indexOf(column)] });
          }
        }
      }
    }
  }
  // A part that stays as it is, such as a tenant, must not refer to another: two rows could each wait for the other's.
  const isNew = ({ target, reference }: (typeof redirected)[number]): boolean =>
    target.values.get(reference) !== target.original.storedCell(reference);
  for (let open = redirected, due = open.filter(isNew); due.length; due = open.filter(isNew)) {
    open = open.filter((one) => !isNew(one));
    for (const { holder, column, target, reference } of due) {
      holder.values.set(column, { row: target.row, column: reference });
    }
  }
}

/** The values that the copies take from the original. They come from the program, so `fields` does not bind them. */
export function copiedValues(
  plan: Plan,
  original: Original,
  renumbered: ReadonlySet<ListInput>,
  options: CallOptions,
): Revision {
  const copies = plan.changes.flatMap((changeSet) => copyIn(plan, changeSet, renumbered, options));
  redirectKeys(copies, original);
  return {
    edits: copies.flatMap(({ row, match, values }) =>
      [...values].map(([column, value]) => ({ row, match, column, value })),
    ),
  };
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
