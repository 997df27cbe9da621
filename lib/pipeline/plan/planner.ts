import { type Fault, faults } from '../../api/messages';
import { sameCell } from '../../metadata/cells';
import type { Column } from '../../metadata/column';
import { getOrAdd, newMap, NONE } from '../../util/collections';
import { type Mutable, sameData } from '../../util/objects';
import { type Issue, issueAt } from '../issues';
import { type ActiveList, isActive, type Match, type MatchedList, rootOf, type RowMatch } from '../load/matches';
import { type Row, RowMap } from '../load/row';
import { hasFills, type PipelineRequest } from '../request';
import { type Action, isRef, RowDraft, type Value } from './change-set';
import type { FormerParent, LinkChange, PlannedRelations, RowRelease } from './plan';
import { AssignedValues } from './row-values';

/** A list names a stored row that is not its member. */
export interface Claim {
  readonly match: RowMatch;
  /** The foreign key by which it would be one. */
  readonly foreignKeyId: string;
  readonly hasParent: boolean;
}

type OpenDraft = Mutable<RowDraft> & { values: (Value | undefined)[] };

/** The working state of the plan stage, which the files beside this one and the edge handlers write to. */
export class Planner extends AssignedValues<OpenDraft> {
  readonly drafts: OpenDraft[] = [];
  readonly issues: Issue[] = [];
  readonly lists: ActiveList[] = [];
  readonly kept: RowMatch[] = [];
  readonly links: LinkChange[] = [];
  readonly claims: Claim[] = [];
  /** Those that are still to be decided. */
  readonly releases: RowRelease[] = [];
  readonly moved: RowRelease[] = [];
  readonly givenUp: RowRelease[] = [];
  readonly formerParents: FormerParent[] = [];
  readonly postponed: RowRelease[] = [];
  /** The latest value of each row's extras and setters. */
  readonly unmapped = new Map<Row, Map<string, unknown>>();
  /** Second values for a column, which can be compared with the first only once the rows that they refer to are planned. */
  private readonly uncompared: { row: Row; column: Column; value: Value; match: Match }[] = [];
  private readonly lastFills = new Map<Row, Map<Column | string, MatchedList>>();
  private readonly listed = new Map<MatchedList, readonly RowMatch[]>();
  private readonly listers = new RowMap<RowMatch>();
  private readonly placements = new Map<string, RowMap<Row | null>>();
  private readonly released = new Map<string | undefined, Set<Row>>();

  constructor(readonly request: PipelineRequest) {
    super([]);
  }

  report(match: Match | undefined, fault: Fault, key = ''): void {
    this.issues.push(issueAt(match, fault, key));
  }

  /** For a node that cannot be planned: what is wrong at or below it is still worth telling. */
  reportAllFaults(top: Match): void {
    const matches = [top];
    for (const match of matches) {
      for (const { key, fault } of match.faults) this.report(match, fault, key);
      if (match.pivot) matches.push(match.pivot);
      for (const { items } of match.lists) {
        for (const item of items) if (item.permissions.edits || item.unreadable) matches.push(item);
      }
    }
  }

  /** Notes that a match has a row written, if anything about the row differs. */
  include(row: Row, match: Match): OpenDraft {
    const draft = this.draftOf(row, match);
    if (draft.origin === match || draft.others.at(-1) === match) return draft;
    if (draft.others.length) (draft.others as Match[]).push(match);
    else draft.others = [match];
    return draft;
  }

  actionOf(row: Row): Action {
    return this.byRow.get(row)?.action ?? 'none';
  }

  /** Merges one mention's value for a column into its row. Two that differ are a fault, unless a later fill sends the second. */
  assign(row: Row, column: Column, value: Value, match: Match): void {
    const draft = this.draftOf(row, match);
    const earlier = draft.values[column.index];
    if (this.overrides(row, column, match) || earlier === undefined) {
      draft.values[column.index] = value;
    } else if (isRef(earlier) || isRef(value)) {
      if (!isRef(value)) draft.values[column.index] = value;
      this.uncompared.push({ row, column, value: isRef(value) ? value : earlier, match });
    } else if (!sameCell(column, earlier, value) && !wasSentAlike(draft, match, column)) {
      this.disagree(row, column, match);
    }
  }

  /** Each fill of a unit of work builds on those before it, so its first value for a property replaces theirs. */
  overrides(row: Row, property: Column | string, match: Match): boolean {
    if (!hasFills(this.request)) return false;
    const fills = getOrAdd(this.lastFills, row, newMap<Column | string, MatchedList>);
    const last = fills.get(property);
    fills.set(property, rootOf(match).list);
    return last !== rootOf(match).list;
  }

  /** Once every row has all its values. */
  compareReferences(): void {
    for (const { row, column, value, match } of this.uncompared) {
      const held = this.assigned(row, column);
      const cell = this.resolve(value, column);
      const isSameRef = isRef(held) && isRef(value) && held.row === value.row;
      if (!isSameRef && (cell === undefined || !sameCell(column, this.cell(row, column), cell))) {
        this.disagree(row, column, match);
      }
    }
  }

  disagree(row: Row, column: Column | undefined, match: Match): void {
    const key = column && match.row === row && match.cells[column.index] !== undefined ? match.keyOf(column) : '';
    const last = this.issues.at(-1);
    const isReported = last?.match === match && last.key === key && last.fault.code === 'duplicate_input';
    if (!isReported) this.report(match, faults.disagreement(row.entity.name), key);
  }

  noteList(list: MatchedList, listed: readonly RowMatch[]): void {
    this.listed.set(list, listed);
    if (isActive(list)) this.lists.push(list);
  }

  listedIn(list: MatchedList): readonly RowMatch[] {
    return this.listed.get(list) ?? NONE;
  }

  noteListed(match: RowMatch): void {
    if (!this.listers.get(match.row)?.list.owner) this.listers.set(match.row, match);
  }

  listedBy(row: Row): RowMatch | undefined {
    return this.listers.get(row);
  }

  place(foreignKeyId: string, row: Row, other: Row | null): void {
    this.placed(foreignKeyId).set(row, other);
  }

  placed(foreignKeyId: string): RowMap<Row | null> {
    return getOrAdd(this.placements, foreignKeyId, () => new RowMap());
  }

  release(release: RowRelease): void {
    this.releases.push(release);
    getOrAdd(this.released, release.foreignKeyId, () => new Set<Row>()).add(release.row);
  }

  isReleased(foreignKeyId: string, row: Row): boolean {
    return this.released.get(foreignKeyId)?.has(row) ?? false;
  }

  /** Without the drafts, which the change sets take the place of. */
  relations(roots: readonly MatchedList[]): PlannedRelations {
    const { lists, kept, links, moved, givenUp, formerParents, postponed, listed, listers, placements } = this;
    return {
      ...{ roots, lists, kept, links, moved, givenUp, formerParents, postponed },
      policies: this.request.policies,
      included: NONE,
      listedIn: (list) => listed.get(list) ?? NONE,
      listedBy: (row) => listers.get(row),
      placed: (foreignKeyId) => placements.get(foreignKeyId) ?? new RowMap(),
    };
  }

  private draftOf(row: Row, match: Match): OpenDraft {
    const known = this.byRow.get(row);
    if (known) return known;
    const draft = new RowDraft(row, match, new Array<undefined>(row.table.columns.length)) as OpenDraft;
    this.byRow.set(row, draft);
    this.drafts.push(draft);
    return draft;
  }
}

/** A transformer that encrypts gives another cell each time, so what counts is the value that it was given. */
function wasSentAlike({ mentions }: RowDraft, match: Match, { index, transformers }: Column): boolean {
  const value = transformers.length ? match.given[index] : undefined;
  const others = mentions.filter((other) => other !== match).map(({ given }) => given[index]);
  return value !== undefined && others.some((other) => other === value || sameData(other, value));
}
