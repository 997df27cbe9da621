import { isDeepStrictEqual } from 'node:util';
import type { DataSource } from 'typeorm';
import type { Answer } from './board-tasks';
import type { Family } from './boards';
import type { Edit, Job } from './jobs';

/** How a job ended. With neither answers nor a refusal, its writer cannot know whether it was committed. */
export interface Outcome {
  job: Job;
  answers?: Answer[];
  refusal?: string;
  error?: string;
}

/** Each kind of fault, with the places where it was seen. */
export class Faults {
  readonly lost = new Set<string>();
  readonly mixed = new Set<string>();
  readonly miscounted = new Set<string>();
  readonly orphaned = new Set<string>();
  readonly outOfTurn = new Set<string>();
  readonly refusedButStored = new Set<string>();

  get found(): string[] {
    return Object.entries(this).flatMap(([kind, places]) =>
      places.size ? [`${places.size} ${kind} (first: ${[...places][0]})`] : [],
    );
  }
}

interface Turn {
  job: number;
  edit: Edit;
  answer?: Answer;
}

function groupBy(rows: any[], column: string): (key: unknown) => any[] {
  const groups = new Map<unknown, any[]>();
  for (const row of rows) groups.set(row[column], [...(groups.get(row[column]) ?? []), row]);
  return (key) => groups.get(key) ?? [];
}

/** One statement sees one moment, so this holds while writers are at work. The next sync would mend a mixed list. */
export async function findMixedLists(dataSource: DataSource, family: Family, faults: Faults): Promise<void> {
  const lists = await dataSource.query(`SELECT board_id, MIN(job) AS low, MAX(job) AS high FROM ${family}_card
    WHERE board_id IS NOT NULL GROUP BY board_id HAVING MIN(job) <> MAX(job)`);
  for (const { board_id, low, high } of lists) faults.mixed.add(`${family} board ${board_id}, jobs ${low} and ${high}`);
}

/** Each board's computed columns must agree with its rows, in one statement, and so at one moment. */
export async function findWrongTotals(dataSource: DataSource, family: Family, faults: Faults): Promise<void> {
  const boards = await dataSource.query(`SELECT id FROM ${family}_board b
    WHERE points <> (SELECT COALESCE(SUM(slot + job), 0) FROM ${family}_card WHERE board_id = b.id)
    OR turns <> (SELECT COUNT(*) FROM ${family}_receipt WHERE board_id = b.id)`);
  for (const { id } of boards) faults.miscounted.add(`${family} board ${id}`);
}

/** Each job must have found exactly the cards that the job before it left. */
function checkTurns(place: string, turns: Turn[], faults: Faults): void {
  turns.forEach(({ job, edit, answer }, at) => {
    if (!answer) return;
    const before: Turn | undefined = turns[at - 1];
    const places = (before?.edit.cards ?? []).map(({ slot }) => edit.cards.findIndex((card) => card.slot === slot));
    const removed = places.filter((now) => now < 0).length;
    const keptIds = places.every((now, then) => {
      return now < 0 || !before.answer || before.answer.cardIds[then] === answer.cardIds[now];
    });
    if (!keptIds || (answer.removed ?? removed) !== removed) faults.outOfTurn.add(`${place}, job ${job}`);
  });
}

/** Compares the tables, read with plain SQL, with what the writers were told. */
export async function audit(dataSource: DataSource, family: Family, outcomes: Outcome[], faults: Faults) {
  const [boards, cards, notes, receipts, links] = await Promise.all(
    [
      `SELECT * FROM ${family}_board`,
      `SELECT * FROM ${family}_card ORDER BY position`,
      `SELECT * FROM ${family}_note`,
      `SELECT * FROM ${family}_receipt ORDER BY position, id`,
      `SELECT board_id, name FROM ${family}_link JOIN ${family}_label ON id = label_id`,
    ].map((sql): Promise<any[]> => dataSource.query(sql)),
  );
  const [cardsOf, receiptsOf, labelsOf] = [cards, receipts, links].map((rows) => groupBy(rows, 'board_id'));
  const [notesOf, boardWith, cardWith] = [groupBy(notes, 'card_id'), groupBy(boards, 'id'), groupBy(cards, 'id')];

  await findMixedLists(dataSource, family, faults);
  await findWrongTotals(dataSource, family, faults);
  for (const row of cards) if (!boardWith(row.board_id).length) faults.orphaned.add(`${family} card ${row.id}`);
  for (const row of receipts) if (!boardWith(row.board_id).length) faults.orphaned.add(`${family} receipt ${row.id}`);
  for (const row of notes) if (!cardWith(row.card_id).length) faults.orphaned.add(`${family} note ${row.id}`);

  const receiptsFor = groupBy(receipts, 'job');
  for (const { job, answers, refusal } of outcomes.filter(({ job }) => job.family === family)) {
    const stored = receiptsFor(job.number).map(({ board_id }) => boardWith(board_id)[0]?.name);
    const isWhole = isDeepStrictEqual(stored.sort(), job.edits.map(({ board }) => board).sort());
    if (refusal && stored.length) faults.refusedButStored.add(`job ${job.number}`);
    else if ((answers || stored.length) && !isWhole) faults.lost.add(`the receipts of job ${job.number}`);
  }

  for (const board of boards) {
    const place = `${family} ${board.name}`;
    const turns = receiptsOf(board.id).map(({ job, position }, turn): Turn => {
      if (position !== turn) faults.outOfTurn.add(`${place}, receipts`);
      const at = outcomes[job].job.edits.findIndex((edit) => edit.board === board.name);
      return { job, edit: outcomes[job].job.edits[at], answer: outcomes[job].answers?.[at] };
    });
    checkTurns(place, turns, faults);

    const last = turns.at(-1);
    if (!last) {
      faults.refusedButStored.add(place);
      continue;
    }
    const { job, edit, answer } = last;
    const list = cardsOf(board.id);
    const holdsLast =
      isDeepStrictEqual(
        list.map((card) => [card.position, card.slot, card.job, notesOf(card.id).map((note) => note.job)]),
        edit.cards.map(({ slot, notes }, position) => [position, slot, job, Array(notes).fill(job)]),
      ) &&
      list.every((card, at) => !answer || card.id === answer.cardIds[at]) &&
      isDeepStrictEqual(new Set(labelsOf(board.id).map(({ name }) => name)), new Set(edit.labels));
    if (!holdsLast) faults.lost.add(`the lists of job ${job} on ${place}`);

    const votes = turns.filter(({ answer }) => answer?.voted).length;
    const unsure = turns.filter(({ job, answer }) => !answer && outcomes[job].job.votes).length;
    if (board.votes < votes || board.votes > votes + unsure) faults.lost.add(`votes on ${place}`);
    if (family === 'versioned' && board.version !== turns.length) faults.outOfTurn.add(`${place}, version`);
  }
}
