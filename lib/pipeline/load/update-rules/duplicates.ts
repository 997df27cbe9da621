import type { CallOptions } from '../../../api/options';
import { columnsOf } from '../../../metadata/foreign-key';
import type { Column } from '../../../metadata/types';
import { getOrAdd, newMap } from '../../../util/collections';
import type { Mutable } from '../../../util/objects';
import { optionsOf } from '../../parse/input-node';
import type { EarlierMentions, PipelineRequest } from '../../request';
import { setCell } from '../build-matches';
import { type Match, rootOf, type RowMatch } from '../matches';
import type { Row } from '../row';

/** A column, or by name a list or a property that is no column. */
type Property = Column | string;

/** What two mentions can disagree on. Lists that only add to each other cannot, and values that are combined do not. */
function propertiesOf(match: RowMatch, columns: readonly Column[]): Property[] {
  const { policy, lists, unmapped } = match;
  const related = lists.flatMap(({ policy: { heldKey, relation }, replaces }): readonly Property[] => {
    if (heldKey) return columnsOf(heldKey);
    return replaces ? [relation.name] : [];
  });
  const all = [...columns, ...related, ...unmapped.map(([name]) => name)];
  return all.filter((one) => typeof one === 'string' || !policy.combiners.has(one));
}

function drop(match: Mutable<RowMatch>, property: Property): void {
  match.lists = match.lists.filter(({ policy: { heldKey, relation }, replaces }) =>
    heldKey ? !columnsOf(heldKey).some((column) => column === property) : !(replaces && relation.name === property),
  );
  if (typeof property !== 'string') return setCell(match, property, undefined);
  match.overruled = [...match.overruled, property];
  match.extras &&= new Map([...match.extras].filter(([name]) => name !== property));
}

/** Applies `onDuplicate`: of two mentions of a root that send one property, the loser is left without it. */
export class Duplicates {
  /** For each row, the mention that has the say on each property. */
  private readonly winners = new Map<Row, Map<Property, RowMatch>>();

  constructor(private readonly request: PipelineRequest) {}

  /** The rule for a root, and for what it owns, which is part of what it says. */
  ruleFor(match: Match): CallOptions['onDuplicate'] {
    const rule = optionsOf(rootOf(match).list.input, this.request.options).onDuplicate;
    return rule !== 'error' && this.topOf(match) ? rule : undefined;
  }

  /** `columns` are those that the mention writes. */
  resolve(match: RowMatch, columns: readonly Column[], earlier: EarlierMentions | undefined): void {
    const rule = this.ruleFor(match);
    const top = this.topOf(match);
    if (!rule || !top) return;
    const winners = getOrAdd(this.winners, match.row, newMap<Property, RowMatch>);
    const isRival = (other: Match | undefined): boolean =>
      other !== top && other?.row === top.row && other?.list === top.list;
    const followsBatch = rule === 'first' && this.request.feed?.earlierMentions(top)?.isListed;
    for (const property of propertiesOf(match, columns)) {
      const winner = winners.get(property);
      const rival = winner && isRival(this.topOf(winner)) ? winner : undefined;
      if (rule === 'first' && (rival || (followsBatch && earlier?.sent(property)))) {
        drop(match, property);
        continue;
      }
      if (rival) drop(rival, property);
      winners.set(property, match);
    }
  }

  /** The row at the top of the payload that is, or owns, a match's row. */
  private topOf(match: Match): Match | undefined {
    let at = match;
    while (at.list.owner && !(this.request.hasParent && !at.list.owner.list.owner)) {
      if (!at.policy.owned) return undefined;
      at = at.list.owner;
    }
    return at;
  }
}
