import { keyTo } from '../metadata/extra-relations';
import type { Policy, RelationPolicy } from '../metadata/policy/policy';
import type { Cell, Column } from '../metadata/types';
import type { ActiveList, RelationList, Row, RowStates, StoredRow } from '../pipeline/types';
import { NONE } from '../util/collections';
import type { Keyed } from './keys';

/** The stored members of one relation of one row, within its policy's scope. */
export interface Members {
  /** Soft-removed ones too. */
  readonly rows: readonly StoredRow[];
  /** The junction rows to each member. */
  readonly links?: ReadonlyMap<Row, readonly StoredRow[]>;
  /** The middle rows of a has-through. */
  readonly middles?: readonly StoredRow[];
}

export const NO_MEMBERS: Members = { rows: NONE };

/** A row in a relation, with the junction row that puts it there. */
export interface Member {
  readonly row: Row;
  readonly link?: Row;
}

/** Asks for the members of one relation of many parents. */
export interface MemberRequest {
  readonly policy: RelationPolicy;
  /** For a morph-to: the policy for each of its targets. */
  readonly variants?: readonly RelationPolicy[];
  readonly parents: Keyed[];
  /** The payload's list for each parent, whose rows can be read on the way. */
  readonly lists?: readonly RelationList[];
  /** The parents are being removed. */
  readonly isRemoval?: boolean;
}

/** A read of members, in two parts so that the first statements of many relations can share a round trip. */
export interface MemberRead {
  /** Statements that need nothing but the parents' keys. */
  readonly first: readonly (() => Promise<unknown>)[];
  /** Whether those wait for row locks. */
  readonly locks?: boolean;
  /** The members of each parent. */
  finish(): Promise<Members[]> | Members[];
}

/** The members that are not soft-removed, each with a link that is not either. */
export function liveMembers({ rows, links }: Members): Member[] {
  const members = rows.map((row) => ({ row, link: links?.get(row)?.find(({ trashed }) => !trashed) }));
  return members.filter(({ row, link }) => !row.trashed && (link || !links));
}

/** Sorts members by their `position` column, if the policy has one. */
export function inPositionOrder<Own extends Member>({ position }: Policy, members: Own[], states?: RowStates): Own[] {
  if (!position) return members;
  const cellOf = (holder: Row): unknown => (states ? states.cell(holder, position) : holder.storedCell(position));
  const rank = ({ row, link }: Member): number => Number(cellOf(link ?? row) ?? Number.MAX_VALUE);
  return members.toSorted((a, b) => rank(a) - rank(b));
}

export const rowsOf = <Own extends Row | undefined>(items: readonly { row: Own }[]): Own[] =>
  items.map(({ row }) => row);

export const parentsOf = (lists: readonly ActiveList[]): Row[] => lists.map(({ owner }) => owner.row);

/** Of a relation's policies for each of its targets, the one for a member. */
export function variantFor(variants: readonly RelationPolicy[], { entity }: Row): RelationPolicy {
  const target = variants.length > 1 ? keyTo(variants[0].relation.keysToMember, entity)?.target : undefined;
  return variants.find((variant) => variant.entity === target) ?? variants[0];
}

/** Compares rows of one table by their primary keys. A row whose key is not known yet comes last. */
export function byPrimaryKey(cellOf: (row: Row, column: Column) => Cell | undefined): (a: Row, b: Row) => number {
  return (a, b) => {
    for (const column of a.table.primary) {
      const [x, y] = [cellOf(a, column) ?? null, cellOf(b, column) ?? null];
      if (x === y) continue;
      if (x === null || y === null) return x === null ? 1 : -1;
      const rank = column.codec.order?.rank ?? String;
      return rank(x) < rank(y) || (rank(x) === rank(y) && x < y) ? -1 : 1;
    }
    return 0;
  };
}
