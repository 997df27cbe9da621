import { type Fault, faults } from '../../api/messages';
import type { MergeOptions } from '../../api/options';
import { describeColumns } from '../../metadata/column';
import type { Column, Policy } from '../../metadata/types';
import type { Member } from '../../relations/members';
import { NONE } from '../../util/collections';
import type { Properties } from '../../util/objects';
import { storedValue } from '../entities/instances';
import { sentValue } from '../entities/sent-values';
import { issueAt } from '../issues';
import { plainRow } from '../result/full-changes';
import type { Issue, Match, Row } from '../types';
import { hasSameFault, isHidden } from './compare';
import { type BaseList, hasKey } from './pairing';

/** The values of a row of the base or the payload, as an issue shows them. */
export function sentRow(match: Match | undefined): Properties | null {
  if (!match) return null;
  const { policy, cells, pivot } = match;
  const isShown = (column: Column): boolean => cells[column.index] !== undefined && !isHidden(policy.entity, column);
  const values = plainRow(policy.entity, (column) => (isShown(column) ? sentValue(match, column) : undefined));
  return pivot ? { ...values, pivot: sentRow(pivot) } : values;
}

/** The same for a stored row. */
export function storedRow(member: Member | undefined, { relation }: Policy): Properties | null {
  const valuesOf = (row: Row): Properties =>
    plainRow(row.entity, (column) => (isHidden(row.entity, column) ? undefined : storedValue(row, column)));
  if (!member) return null;
  return { ...valuesOf(member.row), ...(relation?.pivot && member.link && { pivot: valuesOf(member.link) }) };
}

/** Settles each conflict as `onConflict` says, and collects all that the merge has to refuse. */
export class Conflicts {
  readonly issues: Issue[] = [];

  constructor(readonly onConflict: MergeOptions['onConflict'] = 'error') {}

  /** Returns whether the payload's side wins. */
  settle(match: Match | undefined, fault: Fault, key = ''): boolean {
    if (this.onConflict === 'error') this.refuse(match, fault, key);
    return this.onConflict === 'sent';
  }

  refuse(match: Match | undefined, fault: Fault, key = ''): void {
    this.issues.push(issueAt(match, fault, key));
  }

  /** Refuses what cannot be read of a row of the base. Whether a guess at a hidden value fits is not told. */
  checkBase(base: Match, sent?: Match): void {
    for (const one of base.unreadable ? NONE : base.faults) {
      const isPassed =
        (one.column && isHidden(base.policy.entity, one.column)) || (sent && hasSameFault(sent.node, one));
      if (!isPassed) this.refuse(base, one.fault, one.key);
    }
  }

  /** A row of the base that has no key cannot be told from one that someone else has added. */
  checkKeys({ items }: BaseList): void {
    for (const base of items) {
      const { entity, relation } = base.policy;
      const needsKey = relation ? relation.many : base.list.form === 'list';
      if (base.unreadable) for (const { fault, key } of base.faults) this.refuse(base, fault, key);
      else if (needsKey && !hasKey(base)) {
        this.refuse(base, faults.noKey(entity.name, describeColumns(entity.table.primary)));
      }
    }
  }
}
