import type { CallOptions } from '../../../api/options';
import { sameCell } from '../../../metadata/cells';
import { columnsOf } from '../../../metadata/foreign-key';
import type { Column } from '../../../metadata/types';
import { getOrAdd, newMap, NONE } from '../../../util/collections';
import type { Mutable } from '../../../util/objects';
import type { EarlierMentions, PipelineRequest } from '../../request';
import { setCell } from '../build-matches';
import { isCell, keyPart } from '../key-values';
import { type Match, optionsAt, type RowMatch } from '../matches';
import type { Row } from '../row';

/** A column, or by name a list or a property that is no column. */
type ColumnOrName = Column | string;

/** What two mentions can disagree on. Lists that only add to each other cannot, and values that are combined do not. */
function propertiesOf(match: RowMatch, columns: readonly Column[]): ColumnOrName[] {
  const { policy, lists, unmapped } = match;
  const related = lists.flatMap(({ policy: { heldKey, relation }, replaces }): readonly ColumnOrName[] => {
    if (heldKey) return columnsOf(heldKey);
    return replaces ? [relation.name] : [];
  });
  const all = [...columns, ...related, ...unmapped.map(([name]) => name)];
  return all.filter((one) => typeof one === 'string' || !policy.combiners.has(one));
}

/** Whether two mentions are known to agree on a column, as on the key that makes them one row. Other to-ones are not matched yet. */
function saySame(a: Match, b: Match, property: ColumnOrName): boolean {
  if (typeof property === 'string') return false;
  const [one, other] = [keyPart(a, property), keyPart(b, property)];
  return isCell(one) && isCell(other) ? sameCell(property, one, other) : one !== undefined && one === other;
}

function drop(match: Mutable<RowMatch>, property: ColumnOrName): void {
  match.lists = match.lists.filter(({ policy: { heldKey, relation }, replaces }) =>
    heldKey ? !columnsOf(heldKey).some((column) => column === property) : !(replaces && relation.name === property),
  );
  if (typeof property !== 'string') return setCell(match, property, undefined);
  match.overruled = [...match.overruled, property];
  match.extras &&= new Map([...match.extras].filter(([name]) => name !== property));
}

/** Applies `onDuplicate`: of two mentions of a root that send one property, the loser is left without it. */
export class Duplicates {
  /** For each row, the mentions that have the say on each property, all of which say the same. */
  private readonly winners = new Map<Row, Map<ColumnOrName, RowMatch[]>>();

  constructor(private readonly request: PipelineRequest) {}

  /** The rule for a root, and for what it owns, which is part of what it says. */
  ruleFor(match: Match): CallOptions['onDuplicate'] {
    const rule = optionsAt(match, this.request.options).onDuplicate;
    return rule !== 'error' && this.topOf(match) ? rule : undefined;
  }

  /** `columns` are those that the mention writes. */
  resolve(match: RowMatch, columns: readonly Column[], earlier: EarlierMentions | undefined): void {
    const rule = this.ruleFor(match);
    const top = this.topOf(match);
    if (!rule || !top) return;
    const winners = getOrAdd(this.winners, match.row, newMap<ColumnOrName, RowMatch[]>);
    const isRival = (other: Match | undefined): boolean =>
      other !== top && other?.row === top.row && other?.list === top.list;
    const followsBatch = rule === 'first' && this.request.feed?.earlierMentions(top)?.isListed;
    for (const property of propertiesOf(match, columns)) {
      const own = getOrAdd(winners, property, () => []);
      const rival = own.length > 0 && isRival(this.topOf(own[0])) && !saySame(own[0], match, property);
      // A row that a dry run has not inserted is known only by its keys.
      const isKey = !match.row.stored && typeof property !== 'string' && match.policy.keyColumns.has(property);
      if (rule === 'first' && (rival || (followsBatch && !isKey && earlier?.sent(property)))) {
        drop(match, property);
        continue;
      }
      for (const loser of rival ? own.splice(0) : NONE) drop(loser, property);
      own.push(match);
    }
  }

  /** The row at the top of the payload that is, or owns, a match's row. */
  private topOf(match: Match): Match | undefined {
    let at = match;
    while (at.list.owner && !(this.request.hasParent && !at.list.owner.list.owner)) {
      // A pivot is its parent's, though the row that it links is shared.
      const linked = at.pivotOf;
      if (linked && this.request.hasParent && !linked.list.owner?.list.owner) return linked;
      if (!at.policy.owned) return undefined;
      at = linked?.list.owner ?? at.list.owner;
    }
    return at;
  }
}
