import { v4, v7 } from 'uuid';
import type { CallOptions } from '../../api/options';
import { parseCell, transformerDefault, tryParseCell } from '../../metadata/cells';
import { type Column, hasDefault } from '../../metadata/column';
import { isInAny } from '../../metadata/foreign-key';
import { policyOfType } from '../../metadata/policy/derived';
import type { Cell, Entity } from '../../metadata/types';
import { getOrAdd, NONE } from '../../util/collections';
import { getPath } from '../../util/objects';
import { notFound } from '../issues';
import type { PipelineRequest } from '../request';
import type { Planner } from './planner';

type Filler = (options: PipelineRequest) => Cell | undefined;

export const uuidFor = ({ uuid }: CallOptions): string => (uuid === 'v7' ? v7() : v4());

const newUuid: Filler = ({ leavesUnsaved, options }) => (leavesUnsaved ? undefined : uuidFor(options));

function fillerOf(entity: Entity, column: Column): Filler | undefined {
  if (column.role === 'discriminator') return () => parseCell(column, entity.metadata.discriminatorValue);
  if (column.role === 'version') return ({ leavesUnsaved }) => (leavesUnsaved ? undefined : 1);
  if (column.role || !column.insertable || column.virtual || column.generated === 'increment') return undefined;
  // Each row gets an instance of its own, since an initializer such as `id = randomUUID()` differs every time.
  if (getPath(entity.sample, column.path) !== undefined) {
    return () => tryParseCell(column, getPath(entity.instantiate(), column.path));
  }
  if (column.generated === 'uuid') return newUuid;
  // A value that the column can do without is left to the insert, so that hooks see that there is none.
  const isRequired = !column.nullable && !hasDefault(column);
  return column.transformers.length && isRequired ? () => transformerDefault(column) : undefined;
}

const fillers = new WeakMap<Entity, (readonly [Column, Filler])[]>();

function findFillers(entity: Entity): (readonly [Column, Filler])[] {
  return entity.columns.flatMap((column) => {
    const filler = fillerOf(entity, column);
    return filler ? [[column, filler] as const] : [];
  });
}

/** Fills in what a new row gets from its stamps, its scope, its class and the library, where the payload gives nothing. */
export function completeNewRows(planner: Planner): void {
  const { request } = planner;
  planner.kept.forEach((match) => {
    const { row, policy } = match;
    if (row.stored) return;
    if (match.comesLater && !row.creatable) {
      for (const column of policy.pointingKey?.references ?? NONE) {
        planner.assign(row, column, match.cells[column.index] ?? null, match);
      }
    } else if (planner.actionOf(row) !== 'insert' && !request.feed?.wouldHaveInserted(match)) {
      planner.issues.push(notFound(match));
    }
    if (!match.creates) return;
    policyOfType(request.policies, policy, row.entity).stamps.onInsert.forEach((cell, column) => {
      const isOwn = column.insertable && row.entity.columns.includes(column) && !isInAny(match.nestingKeys, column);
      if (isOwn) planner.assign(row, column, cell, match);
    });
    policy.scope.equalities.forEach(([column, cell]) => {
      if (planner.assigned(row, column) === undefined && column !== policy.generatedId) {
        planner.assign(row, column, cell, match);
      }
    });
  });
  planner.drafts.forEach(({ row, action, values }) => {
    if (action !== 'insert') return;
    for (const [{ index }, filler] of getOrAdd(fillers, row.entity, findFillers)) {
      if (values[index] === undefined) values[index] = filler(request);
    }
  });
}
