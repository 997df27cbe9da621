import { SyncConfigError } from '../../api/errors';
import { faults } from '../../api/messages';
import { isInAny } from '../../metadata/foreign-key';
import { forParent, isEverywhere } from '../../metadata/policy/layers';
import type { Policies } from '../../metadata/types';
import { copyOfInstance } from '../../pipeline/entities/instances';
import { type Issue, issueAt } from '../../pipeline/issues';
import { impliedMatch, listOf } from '../../pipeline/load/build-matches';
import type { IdentityMap } from '../../pipeline/load/identity-map';
import { type Match, matchesWithin, type RowMatch } from '../../pipeline/load/matches';
import { rowId, rowIdsOf } from '../../pipeline/load/row-ids';
import { InputNode, type ListInput, listInput, permissionsOfNode } from '../../pipeline/parse/input-node';
import { nestedValue } from '../../pipeline/parse/nested-values';
import { isUnchanged } from '../../pipeline/plan/compute-changes';
import { Edits, type Revision } from '../../pipeline/plan/revise';
import type { MatchedList, PipelineRequest, Plan, Row } from '../../pipeline/types';
import { RowStates } from '../../pipeline/write/row-states';
import type { Tracked } from './tracked';

export interface Fill {
  readonly roots: ListInput;
  /** The earlier fills that it builds on. */
  readonly bases: Set<Fill>;
}

/** The entities that fills have returned. */
export interface TrackedEntities {
  readonly byInstance: Map<unknown, Tracked>;
  /** Those of stored rows, by `rowId`. */
  readonly byRowId: Map<string, Tracked>;
  /** Those of new rows, by the nodes that name them. */
  readonly byNode: Map<InputNode, Tracked>;
}

/** Several fills, and the caller's edits to their entities, as one run of the pipeline. */
export class FillsRequest implements PipelineRequest {
  readonly returns = 'graph';
  readonly roots: readonly ListInput[];
  /** What the last fill names, and of that what it writes: row ids, and the entities of new rows. */
  readonly named = new Set<string | Tracked>();
  readonly written = new Set<string>();
  /** The entity of each row, in the latest plan. */
  readonly tracked = new Map<Row, Tracked>();

  constructor(
    readonly policies: Policies,
    readonly options: PipelineRequest['options'],
    fills: readonly Fill[],
    private readonly entities: TrackedEntities,
  ) {
    this.roots = fills.map(({ roots }) => roots);
  }

  /** A new row keeps the entity, and the generated key, that the caller has seen. */
  readonly identify: PipelineRequest['identify'] = (node) => {
    const tracked = this.entities.byNode.get(node) ?? this.entities.byInstance.get(node.source);
    if (!tracked?.wasNew) return undefined;
    const cells = permissionsOfNode(node).creates ? [...tracked.uuids].filter(([column]) => column.primary) : [];
    return { sameObject: tracked, cells };
  };

  readonly editsOf: PipelineRequest['editsOf'] = (row) =>
    row.isStored() ? this.entities.byRowId.get(rowId(row))?.edits : undefined;

  readonly revise = (plan: Plan, rows: IdentityMap): Revision => {
    this.findTracked(plan, rows);
    const edits = new Edits();
    // An entity's key could not tell a later fill which of such rows it is.
    for (const { entity } of rows.colliding) edits.issues.push(issueAt(undefined, faults.keysAlike(entity.name)));
    if (this.options.dryRun) this.noteLastFill(plan);
    else edits.issues.push(...this.lostEdits());
    const lists = this.tracked.size ? listsByRow(plan) : undefined;
    const mentions = [...this.tracked].flatMap(([row, tracked]) =>
      this.addEdits(plan, row, tracked, edits, lists?.get(row)),
    );
    return { ...edits, mentions };
  };

  private findTracked(plan: Plan, rows: IdentityMap): void {
    this.tracked.clear();
    for (const { node, row } of matchesWithin(plan.roots.flatMap(({ items }) => items))) {
      const tracked = this.entities.byNode.get(node);
      if (row && tracked) this.tracked.set(row, tracked);
    }
    for (const row of rows.all()) {
      const tracked = this.entities.byRowId.get(rowId(row));
      if (tracked) this.tracked.set(row, tracked);
      if (tracked && this.roots.length === 1) this.named.add(rowId(row));
    }
  }

  /** An edit must not vanish with a row that has been removed, or moved elsewhere, since it was filled. */
  private lostEdits(): Issue[] {
    const found = new Set(this.tracked.values());
    const lost = [...this.entities.byRowId.values()].filter((tracked) => tracked.edits.size && !found.has(tracked));
    return lost.map(({ entityName }) => issueAt(undefined, faults.notFound(entityName)));
  }

  private noteLastFill(plan: Plan): void {
    for (const match of lastFillOf(plan)) {
      const ids = rowIdsOf(match);
      const tracked = this.entities.byInstance.get(match.node.source);
      for (const name of tracked ? [...ids, tracked] : ids) this.named.add(name);
      if (!match.row || !match.writes) continue;
      for (const id of ids) this.written.add(id);
      // What a later fill sends wins over an earlier edit.
      const edits = tracked ? undefined : this.tracked.get(match.row)?.edits;
      for (const column of edits?.keys() ?? []) {
        if (match.policy.combiners.has(column) && match.cells[column.index] !== undefined) {
          throw new SyncConfigError(
            `A fill cannot combine into "${column.property}", which has been edited. Flush first.`,
          );
        }
        // A setter has built on the edit, which would be gone when it runs again at the flush.
        if (match.setBy?.has(column)) edits?.set(column, match.given[column.index]);
        else if (match.cells[column.index] !== undefined) edits?.delete(column);
      }
    }
    const states = new RowStates(plan);
    for (const { row } of this.roots.length === 1 ? plan.changeSets : []) {
      const id = states.idOf(row);
      if (id) for (const names of [this.named, this.written]) names.add(id);
    }
  }

  /** Adds an entity's edits. Returns a mention that holds them, so that they are validated and kept within the scope. */
  private addEdits(plan: Plan, row: Row, tracked: Tracked, edits: Edits, shownIn?: MatchedList): RowMatch[] {
    const { removed, action } = plan.of(row);
    if (removed || (!row.stored && action !== 'insert') || (row.stored && !tracked.edits.size)) return [];
    const match = plan.changeSetOf(row)?.mentions[0] ?? this.matchForEdits(row, shownIn);
    for (const [column, value] of row.stored ? [] : tracked.uuids) edits.edits.push({ row, column, value, match });
    if (!tracked.edits.size) return [];
    const [cells, given] = [[...match.cells], [...match.given]];
    for (const [column, value] of tracked.edits) {
      const cell = edits.add(match, row, column, value);
      if (cell === undefined) continue;
      // Such a move is in no list, so neither parent's total would know of it.
      const isMove = isInAny(shownIn?.policy.parentKeys ?? [], column) && !isUnchanged(row, column, cell);
      if (isMove && this.policies.computing.size) edits.issues.push(issueAt(match, faults.field(), column.property));
      cells[column.index] = cell;
      given[column.index] = nestedValue(row.entity.shape, tracked.instance, column.property, value, this.options);
    }
    return [Object.assign(copyOfInstance(match), { cells, given })];
  }

  /** No payload writes this row, so its edits are held to the scope in which it was read, and to the fill that read it. */
  private matchForEdits(row: Row, shownIn: MatchedList | undefined): RowMatch {
    const layers = row.foundUnder?.source.layers ?? [];
    const bounds = layers.map((layer) =>
      isEverywhere(layer) ? layer : { scope: layer?.scope, relations: layer?.relations, ...forParent(layer) },
    );
    const policy = this.policies.parent(row.entity, ...bounds);
    const list = listOf(
      { ...listInput(policy, 'one', shownIn?.label ?? ''), options: shownIn?.input.options },
      shownIn?.owner,
    );
    return impliedMatch(list, new InputNode(policy, 'update'), row, 0);
  }
}

/** A list that shows each row: one that names it, or else one that it is a member or a pivot of. */
function listsByRow({ relations }: Plan): Map<Row, MatchedList> {
  const lists = new Map<Row, MatchedList>();
  for (const list of [...relations.included, ...relations.lists]) {
    const { rows, links } = list.members;
    for (const row of [...rows, ...[...(links?.values() ?? [])].flat()]) lists.set(row, list);
  }
  for (const { row, list } of relations.kept) lists.set(row, relations.listedBy(row)?.list ?? list);
  return lists;
}

export const lastFillOf = ({ roots }: Plan): Match[] => matchesWithin(roots[roots.length - 1].items);
