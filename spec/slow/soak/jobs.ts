import { createHash } from 'node:crypto';
import type { Family } from './boards';

/** What a job wants one board to hold. */
export interface Edit {
  board: string;
  cards: { slot: number; notes: number }[];
  labels: string[];
}

/** One call of `sync`. */
export interface Job {
  number: number;
  family: Family;
  edits: Edit[];
  /** It reads the board first, and adds one to its votes on condition of the version read. */
  votes: boolean;
}

/** Jobs crowd onto a few boards at a time and then move on, so that they also race to create boards and labels. */
const BUSY_BOARDS = 8;
const JOBS_PER_STEP = 50;

/** Gives whole numbers below a limit, the same ones for the same name. */
export function drawsFor(name: string): (limit: number) => number {
  let draws = 0;
  return (limit) => createHash('sha256').update(`${name} ${draws++}`).digest().readUInt32BE() % limit;
}

/** The same seed and number give the same job, whichever writer takes it. */
export function jobFor(seed: number, number: number, families: readonly Family[]): Job {
  const below = drawsFor(`${seed} ${number}`);
  const some = (count: number, limit: number) => {
    const left = [...Array(limit).keys()];
    return Array.from({ length: count }, () => left.splice(below(left.length), 1)[0]);
  };

  const first = Math.floor(number / JOBS_PER_STEP);
  const family = families[below(families.length)];
  const kind = below(10);
  // Two boards come in either order, which would deadlock if they were locked as listed.
  const edits = some(kind < 2 ? 2 : 1, BUSY_BOARDS).map((board) => ({
    board: `board-${first + board}`,
    cards: some(below(7), 10).map((slot) => ({ slot, notes: below(3) })),
    labels: some(below(4), 12).map((label) => `label-${first + label}`),
  }));
  return { number, family, edits, votes: family === 'versioned' && kind >= 8 };
}
