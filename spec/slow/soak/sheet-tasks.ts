import { setTimeout as sleep } from 'node:timers/promises';
import type { DataSource } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { drawsFor } from './jobs';
import { marksIn, SHEET_POLICY } from './sheets';

export interface EditJob {
  seed: number;
  number: number;
  sheet: number;
  /** Off, to show that the audit can fail. */
  sendsBase: boolean;
}

/** What an editor was told that it has done. */
export interface EditAnswer {
  /** The edits that it had read in the rows which it removed. */
  removed: number[];
  /** Those in the removed rows themselves. An item may have been moved out of a section before that went. */
  surelyGone: number[];
  /** Whether someone else saved between its read and its save. */
  merged: boolean;
}

/** Leaves the job's number in one place, and may also move, reorder or remove rows. Returns those that it has removed. */
function edit(sheet: any, { seed, number }: EditJob): any[] {
  const below = drawsFor(`edit ${seed} ${number}`);
  const pick = (rows: any[]) => rows[below(rows.length || 1)];
  const take = (rows: any[] = []) => rows.splice(below(rows.length || 1), 1);
  const { sections } = sheet;
  const removed = [];
  const also = below(10);
  if (also === 0) removed.push(...take(sections));
  if (also === 1) removed.push(...take(pick(sections)?.items));
  if (also === 2) sections.unshift(...take(sections));
  if (also === 3) pick(sections)?.items.push(...take(pick(sections).items));

  const [section, place] = [pick(sections), below(10)];
  const item = pick(section?.items ?? []);
  if (place === 0) sheet.marks += ` ${number}`;
  else if (place <= 2 || !section) sections.splice(below(sections.length + 1), 0, { marks: `${number}`, items: [] });
  else if (place === 3) section.marks += ` ${number}`;
  else if (place <= 6 || !item) section.items.push({ marks: `${number}`, remarks: '' });
  else item[place === 7 ? 'marks' : 'remarks'] += ` ${number}`;
  return removed;
}

/** Reads a sheet, waits as a person would, edits it, and saves all of it. */
export async function editSheet(dataSource: DataSource, job: EditJob): Promise<EditAnswer> {
  const syncer: any = new EntitySyncer(dataSource);
  const base = JSON.parse(JSON.stringify(await syncer.findGraph('sheet', job.sheet, SHEET_POLICY)));
  await sleep(drawsFor(`wait ${job.seed} ${job.number}`)(100));
  const payload = structuredClone({ ...base, version: undefined });
  const rows = edit(payload, job);
  const saved = await syncer.sync('sheet', payload, { ...SHEET_POLICY, base: job.sendsBase ? base : undefined });
  const surelyGone = rows.flatMap((row) => marksIn({ ...row, items: [] }));
  return { removed: rows.flatMap(marksIn), surelyGone, merged: saved.version > base.version + 1 };
}
