import type { DataSource } from 'typeorm';
import { EntitySyncer } from 'typeorm-syncable';
import { BOARD_POLICY, computeTotals } from './boards';
import type { Edit, Job } from './jobs';

export { entities } from './boards';

/** What the writer was told about one board. */
export interface Answer {
  cardIds: number[];
  /** How many cards the call says that it removed, where it says so. */
  removed?: number;
  voted: boolean;
}

const payloadOf = ({ number: job }: Job, { board, cards, labels }: Edit) => ({
  name: board,
  cards: cards.map(({ slot, notes }) => ({ slot, job, notes: Array.from({ length: notes }, () => ({ job })) })),
  receipts: [{ job }],
  labels: labels.map((name) => ({ name })),
});

const idsOf = (board: any): number[] => board.cards.map((card: any) => card.id);

async function ballot(dataSource: DataSource, { family, votes, edits }: Job) {
  if (!votes) return undefined;
  const board = await dataSource.manager.findOneBy<any>(`${family}_board`, { name: edits[0].board });
  return board ? { votes: board.votes + 1, version: board.version } : undefined;
}

export async function sync(dataSource: DataSource, job: Job): Promise<Answer[]> {
  const vote = await ballot(dataSource, job);
  const payload = job.edits.map((edit) => ({ ...payloadOf(job, edit), ...vote }));
  const options: any = { ...BOARD_POLICY, report: true };
  const { data, changes }: any = await new EntitySyncer(dataSource).sync<any>(`${job.family}_board`, payload, options);
  const removed = changes.filter((change: any) => change.kind === 'remove' && change.entityName.endsWith('_card'));
  return data.map((board: any, at: number) => ({
    cardIds: idsOf(board),
    removed: removed.filter((change: any) => change.path.startsWith(`[${at}]`)).length,
    voted: Boolean(vote),
  }));
}

/** The same job by load, edit and `save()` in a transaction, to show that the audit can fail. */
export async function save(dataSource: DataSource, job: Job): Promise<Answer[]> {
  const vote = await ballot(dataSource, job);
  return dataSource.transaction(async (manager) => {
    const [boards, labels] = ['board', 'label'].map((name) => manager.getRepository<any>(`${job.family}_${name}`));
    const answers: Answer[] = [];
    for (const edit of job.edits.toSorted((a, b) => a.board.localeCompare(b.board))) {
      const payload = payloadOf(job, edit);
      const stored = await boards.findOne({ where: { name: edit.board }, relations: { cards: true, receipts: true } });
      const receipts = stored?.receipts ?? [];
      const linked = [];
      for (const label of payload.labels) linked.push((await labels.findOneBy(label)) ?? (await labels.save(label)));
      const next = {
        ...payload,
        ...vote,
        id: stored?.id,
        cards: payload.cards.map((card, position) => {
          return { ...card, position, id: stored?.cards.find(({ slot }: any) => slot === card.slot)?.id };
        }),
        receipts: [...receipts, { job: job.number, position: receipts.length }],
        labels: linked,
      };
      computeTotals(next);
      const board = await boards.save(next);
      answers[job.edits.indexOf(edit)] = { cardIds: idsOf(board), voted: Boolean(vote) };
    }
    return answers;
  });
}
