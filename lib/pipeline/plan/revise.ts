import { parseCell } from '../../metadata/cells';
import type { Cell, Column, ForeignKey } from '../../metadata/types';
import { getOrAdd, NONE } from '../../util/collections';
import { type Issue, issueAt } from '../issues';
import { type Match, pathOf, type RowMatch } from '../load/matches';
import type { Row, RowMap } from '../load/row';
import { valueFault } from '../parse/faults';
import { RowDraft, type Value } from './change-set';
import { computeChanges } from './compute-changes';
import type { Plan, PlannedRelations } from './plan';

/** A value that the program, not the payload, gives a column. `fields` and the like do not bind it. */
export interface Edit {
  readonly row: Row;
  readonly column: Column;
  readonly value: Value;
  /** Where it is reported, if nothing else writes the row. */
  readonly match: Match;
}

export interface Revision {
  readonly edits?: readonly Edit[];
  /** Matches that hold edits as cells, which validators and the scope then take for sent. Each replaces any of the same node. */
  readonly mentions?: readonly RowMatch[];
  /** The rows that edited keys now point at, where those are new and so cannot be read. */
  readonly placements?: readonly { readonly holder: Row; readonly key: ForeignKey; readonly target: Row }[];
  /** Rows that are to be left as they are. */
  readonly skipped?: Iterable<Row>;
  readonly issues?: readonly Issue[];
}

/** Collects a revision from the values of an entity's properties. */
export class Edits implements Revision {
  readonly edits: Edit[] = [];
  readonly issues: Issue[] = [];

  /** Returns the cell, unless the column cannot be written or cannot hold the value. */
  add(match: Match, row: Row, column: Column, value: unknown, parsedAs = column): Cell | undefined {
    const isUnwritable = row.stored
      ? column.primary || !column.updatable
      : !column.insertable || column === row.table.increment;
    if (isUnwritable || value === undefined || column.role === 'discriminator') return undefined;
    try {
      const cell = parseCell(parsedAs, value);
      this.edits.push({ row, column, value: cell, match });
      return cell;
    } catch (thrown) {
      const fault = valueFault(thrown, () => pathOf(match, column.property), value, column);
      this.issues.push(issueAt(match, fault, column.property));
      return undefined;
    }
  }
}

/** How values that are not in the payload get into a plan, from hooks, `compute` and units of work. The change sets are computed again. */
export function revise(plan: Plan, revision: Revision): Plan {
  const { edits = [], mentions = [], placements = [], skipped = [], issues = [] } = revision;
  const drafts = new Map<Row, RowDraft>(plan.changeSets.map((changeSet) => [changeSet.row, changeSet.withoutStamps()]));
  const change = (row: Row, match: Match, parts: (draft: RowDraft) => Partial<RowDraft>): void => {
    const draft = drafts.get(row) ?? new RowDraft(row, match);
    drafts.set(row, { ...draft, ...parts(draft) });
  };
  for (const { row, column, value, match } of edits) {
    change(row, match, ({ values }) => ({ values: Object.assign([...values], { [column.index]: value }) }));
  }
  for (const match of mentions) {
    change(match.row, match, (draft) => ({
      mentions: [...draft.mentions.filter(({ node }) => node !== match.node), match],
    }));
  }
  for (const row of skipped) {
    const changeSet = plan.changeSetOf(row);
    if (!changeSet) continue;
    change(row, changeSet.origin, () => ({
      action: 'none',
      values: NONE,
      skipped: changeSet.differs ? 'columns' : 'all',
    }));
  }
  const relations = withPlacements(withKept(plan.relations, mentions), placements);
  return computeChanges(relations, [...drafts.values()], [...plan.issues, ...issues]);
}

function withPlacements(
  relations: PlannedRelations,
  placements: NonNullable<Revision['placements']>,
): PlannedRelations {
  if (!placements.length) return relations;
  const byKey = new Map<string, RowMap<Row | null>>();
  for (const { holder, key, target } of placements) {
    getOrAdd(byKey, key.id, () => relations.placed(key.id).copy()).set(holder, target);
  }
  return { ...relations, placed: (id) => byKey.get(id) ?? relations.placed(id) };
}

function withKept(relations: PlannedRelations, mentions: readonly RowMatch[]): PlannedRelations {
  if (!mentions.length) return relations;
  const nodes = new Set(mentions.map(({ node }) => node));
  return { ...relations, kept: [...relations.kept.filter(({ node }) => !nodes.has(node)), ...mentions] };
}
