import { faults } from '../api/messages';
import type { Issue } from '../pipeline/issues';
import { rowLabel } from '../pipeline/load/row-ids';
import { mentionsWithin, type Wanted, type WantedList } from '../pipeline/load/matches';
import { sameCell } from '../metadata/cells';
import { columnsOf } from '../metadata/foreign-key';
import type { Cell } from '../values/codec';
import { hashText } from './hash';
import { type Entry, type Ledger, Mark, type Said } from './seen-rows';

export function digestOfCells(cells: readonly (Cell | undefined)[], seed: number): number {
  let digest = seed;
  for (const cell of cells) {
    digest = typeof cell === 'string' ? hashText(cell, digest) : hashText(String(cell), ~digest);
  }
  return digest || 1;
}

/** Equal for graphs that say the same. Never 0. */
export function digestOf(root: Wanted, seed: number): number {
  if (!root.lists.length && !root.type) return digestOfCells(root.cells, seed);
  let digest = seed;
  for (const { cells, lists, intent, type } of mentionsWithin([root])) {
    const shape = lists.map(({ label, items, replaces }) => `${label} ${items.length} ${replaces}`).join();
    digest = digestOfCells(cells, hashText(`${intent} ${type?.name} ${shape}`, digest));
  }
  return digest;
}

/** A repeat carries the version that the row had before its first mention moved it. */
export function forgetBumpedVersion({ row, cells }: Wanted): void {
  const { version } = row!.table;
  if (version && cells[version.index] === Number(row!.storedCell(version)) - 1) cells[version.index] = undefined;
}

export function saidBy({ cells, lists, policy, position, list: own }: Wanted): Said {
  const said: (number | string)[] =
    position && (policy.relation ? own : own.owner!.list).replaces ? [position.index] : [];
  for (let index = 0; index < cells.length; index++) if (cells[index] !== undefined) said.push(index);
  if (policy.parentKey) for (const { index } of columnsOf(policy.parentKey)) said.push(index);
  for (const list of lists) {
    const { edge, name } = list.policy.relation!;
    if (edge.kind === 'parent') for (const { index } of columnsOf(edge.keys[0])) said.push(index);
    else if (list.replaces) said.push(name);
  }
  return said;
}

function changesMembers({ members, listed, links }: WantedList, ledger: Ledger): boolean {
  const stored = new Set(members.filter((row) => !row.trashed));
  if (listed?.some(({ row }) => !stored.delete(row!))) return true;
  // Owned rows that both lists leave out are still there, since they go only when the feed has ended.
  return [...stored].some((row) => links !== undefined || ledger.marks(rowLabel(row)!) & Mark.listedBelow);
}

/** The earlier mention has been written, so this one disagrees if it would change what that one said. */
function disagreement(wanted: Wanted, { said, marks }: Entry, ledger: Ledger): string | undefined {
  const row = wanted.row!;
  const wasCreated = marks & Mark.inserted && wanted.power.creates;
  for (const column of row.table.columns) {
    if (!said.includes(column.index) || column.primary || column.role) continue;
    const cell = wanted.cells[column.index];
    if (row.changed.includes(column) && (wanted.writes || wanted.policy.parentKey)) {
      return cell === undefined ? '' : column.property;
    }
    const isComparable = wasCreated && cell !== undefined && !wanted.writes && !column.transformers.length;
    if (isComparable && !sameCell(column, cell, row.storedCell(column))) return column.property;
  }
  return wanted.activeLists.find(
    (list) => list.replaces && said.includes(list.policy.relation!.name) && changesMembers(list, ledger),
  )?.label;
}

/** A mention's disagreement with one in an earlier batch. A dry run has written nothing to compare with, only digests. */
export function duplicateOf(
  wanted: Wanted,
  entry: Entry,
  ledger: Ledger,
  dryRun: boolean | undefined,
): Issue | undefined {
  let key: string | undefined;
  if (!dryRun) key = wanted.row!.stored && disagreement(wanted, entry, ledger);
  else if (!wanted.list.owner && !wanted.lists.length && entry.digest && saidBy(wanted).join() === entry.said.join()) {
    key = '';
  }
  return key === undefined ? undefined : { wanted, key, fault: faults.disagreement(wanted.policy.entity.name) };
}
