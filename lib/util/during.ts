import { setImmediate } from 'node:timers/promises';

/** Does some work while a statement is pending, once that has been sent. If the work throws, the reply is awaited. */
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
