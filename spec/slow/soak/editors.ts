import { strict as assert } from 'node:assert';
import type { DataSource } from 'typeorm';
import { drawsFor } from './jobs';
import type { EditAnswer, EditJob } from './sheet-tasks';
import { marksIn } from './sheets';
import { TaskError, type Worker } from './worker';

/** Editors crowd onto a few sheets at a time, and then move on. */
const BUSY_SHEETS = 3;
const EDITS_PER_STEP = 40;

export interface EditorOptions {
  dataSource: DataSource;
  workers: Worker[];
  editorsEach: number;
  edits: number;
  seed: number;
  sendsBase: boolean;
}

export interface EditorResult {
  /** By job number: the answer, or the code of the refusal. */
  outcomes: (EditAnswer | string)[];
  faults: Record<'lost' | 'broughtBack' | 'doubled' | 'refusedButStored' | 'miscounted' | 'misnumbered', number[]>;
}

const isAnswer = (outcome: EditAnswer | string): outcome is EditAnswer => typeof outcome === 'object';

/** An acknowledged edit has to be in the tables once, unless an editor who had read it has removed its row. */
async function audit(dataSource: DataSource, outcomes: EditorResult['outcomes']): Promise<EditorResult['faults']> {
  const select = async (sql: string): Promise<any[]> => dataSource.query(sql);
  const [sheetId, sectionId] = ['sheetId', 'sectionId'].map((name) => dataSource.driver.escape(name));
  const rows = [
    ...(await select('SELECT marks FROM sheet')),
    ...(await select(`SELECT marks FROM sheet_section WHERE ${sheetId} IS NOT NULL`)),
    ...(await select(`SELECT marks, remarks FROM sheet_item WHERE ${sectionId} IS NOT NULL`)),
  ];
  const stored = new Set<number>();
  const doubled = rows.flatMap(marksIn).filter((mark) => stored.size === stored.add(mark).size);
  const removed = new Set(outcomes.filter(isAnswer).flatMap((answer) => answer.removed));
  const numbers = [...outcomes.keys()];
  const miscounted = await select(`SELECT id FROM sheet WHERE items <>
    (SELECT COUNT(*) FROM sheet_item i JOIN sheet_section s ON s.id = i.${sectionId} WHERE s.${sheetId} = sheet.id)`);
  const misnumbered = await select(`SELECT ${sheetId} AS id FROM sheet_section GROUP BY ${sheetId}
    HAVING COUNT(DISTINCT position) <> COUNT(*) OR MAX(position) <> COUNT(*) - 1`);
  return {
    lost: numbers.filter((number) => isAnswer(outcomes[number]) && !stored.has(number) && !removed.has(number)),
    broughtBack: outcomes
      .filter(isAnswer)
      .flatMap(({ surelyGone }) => surelyGone)
      .filter((number) => stored.has(number)),
    doubled,
    refusedButStored: numbers.filter(
      (number) => !isAnswer(outcomes[number]) && (stored.has(number) || removed.has(number)),
    ),
    miscounted: miscounted.map(({ id }) => id),
    misnumbered: misnumbered.map(({ id }) => id),
  };
}

/** Has editors in every worker read, wait, edit and save the same few sheets. Their tables have to be there, and empty. */
export async function runEditors({
  dataSource,
  workers,
  editorsEach,
  edits,
  seed,
  sendsBase,
}: EditorOptions): Promise<EditorResult> {
  const sheets = Array.from({ length: Math.ceil(edits / EDITS_PER_STEP) + BUSY_SHEETS }, () => ({
    marks: '',
    items: 0,
  }));
  await dataSource.manager.insert('sheet', sheets);
  const outcomes: EditorResult['outcomes'] = [];

  async function edit(worker: Worker) {
    while (outcomes.length < edits) {
      const number = outcomes.push('unanswered') - 1;
      const sheet = 1 + Math.floor(number / EDITS_PER_STEP) + drawsFor(`sheet ${seed} ${number}`)(BUSY_SHEETS);
      const job: EditJob = { seed, number, sheet, sendsBase };
      outcomes[number] = await worker.call('editSheet', job).catch((error) => {
        if (error instanceof TaskError && error.refusal) return error.refusal;
        throw error;
      });
    }
  }

  await Promise.all(workers.flatMap((worker) => Array.from({ length: editorsEach }, () => edit(worker))));
  return { outcomes, faults: await audit(dataSource, outcomes) };
}

const count = ({ outcomes }: EditorResult, code: string) => outcomes.filter((outcome) => outcome === code).length;
const merged = ({ outcomes }: EditorResult) => outcomes.filter(isAnswer).filter((answer) => answer.merged).length;
const found = ({ faults }: EditorResult) =>
  Object.entries(faults).flatMap(([kind, own]) => (own.length ? [`${own.length} ${kind} (first: ${own[0]})`] : []));

export function editorSummary(result: EditorResult): string {
  const { outcomes } = result;
  return [
    `${outcomes.length} edits: ${outcomes.filter(isAnswer).length} acknowledged, of which ${merged(result)} after someone else's save; ` +
      `${count(result, 'stale')} stale, ${count(result, 'conflict')} conflict`,
    `faults: ${found(result).join('; ') || 'none'}`,
  ].join('\n');
}

/** A run in which few edits met another would prove nothing. */
export function assertEditsSound(result: EditorResult): void {
  const { outcomes } = result;
  assert.deepEqual(found(result), []);
  assert.deepEqual(
    [...new Set(outcomes)].filter((outcome) => !isAnswer(outcome) && !['stale', 'conflict'].includes(outcome)),
    [],
  );
  assert.ok(merged(result) > outcomes.length / 5, 'Too few edits were merged.');
}
