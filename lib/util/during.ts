import { setImmediate } from 'node:timers/promises';

/** Does some work while the database does its own, once that has had its turn to be sent. Nothing is left running. */
export async function during<Result>(pending: Promise<Result>, work: () => void): Promise<Result> {
  await Promise.race([pending, setImmediate()]);
  try {
    work();
  } catch (error) {
    await pending.catch(() => {});
    throw error;
  }
  return pending;
}
