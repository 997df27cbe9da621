import { EntitySchema } from 'typeorm';

/** Plain boards have only row locks to keep writers apart. */
export type Family = 'plain' | 'versioned';

const id = { type: Number, primary: true, generated: true } as const;
const integer = { type: Number } as const;
const uniqueName = { type: String, length: 40, unique: true } as const;

/**
 * A board owns a list of cards, a card owns notes, and labels are shared. Each job stamps its number on what it writes,
 * and appends a receipt, whose position is the job's turn on that board. The database itself prevents no fault that the
 * audit looks for: keys are nullable, nothing cascades, and lists have no unique index.
 */
function boardEntities(family: Family): EntitySchema<any>[] {
  const named = (name: string) => `${family}_${name}`;
  const many = (target: string, inverseSide: string) =>
    ({ type: 'one-to-many', target: named(target), inverseSide, cascade: true }) as const;
  const child = (name: string, parent: string, columns: object, relations: object = {}) =>
    new EntitySchema<any>({
      name: named(name),
      columns: { id, job: integer, [`${parent}_id`]: { type: Number, nullable: true }, ...columns },
      indices: [{ columns: [`${parent}_id`] }],
      relations: {
        [parent]: {
          type: 'many-to-one',
          target: named(parent),
          joinColumn: { name: `${parent}_id` },
          createForeignKeyConstraints: parent === 'board',
        },
        ...relations,
      },
    });
  return [
    new EntitySchema<any>({
      name: named('board'),
      columns: {
        id,
        name: uniqueName,
        votes: { type: Number, default: 0 },
        points: integer,
        turns: integer,
        ...(family === 'versioned' && { version: { type: Number, version: true } }),
      },
      relations: {
        cards: many('card', 'board'),
        receipts: many('receipt', 'board'),
        labels: {
          type: 'many-to-many',
          target: named('label'),
          joinTable: { name: named('link'), joinColumn: { name: 'board_id' }, inverseJoinColumn: { name: 'label_id' } },
        },
      },
    }),
    child('card', 'board', { slot: integer, position: integer }, { notes: many('note', 'card') }),
    child('note', 'card', {}),
    child('receipt', 'board', { position: integer }),
    new EntitySchema<any>({ name: named('label'), columns: { id, name: uniqueName } }),
  ];
}

export const entities = [...boardEntities('plain'), ...boardEntities('versioned')];

/** A job sends only its own receipt, so `turns` is right only if the others are read under the board's lock. */
export function computeTotals(board: any): void {
  board.points = board.cards.reduce((sum: number, card: any) => sum + card.slot + card.job, 0);
  board.turns = board.receipts.length;
}

export const BOARD_POLICY = {
  uniqueBy: 'name',
  include: ['cards', 'receipts'],
  compute: computeTotals,
  relations: {
    cards: { strategy: 'replace', uniqueBy: 'slot', position: 'position', relations: { notes: true } },
    receipts: { strategy: 'add', position: 'position' },
    labels: { strategy: 'replace', uniqueBy: 'name', create: true },
  },
} as const;
