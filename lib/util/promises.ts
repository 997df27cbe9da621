import { setImmediate } from 'node:timers/promises';
/** Stops waiting, with the signal's reason, once it is aborted. The work itself goes on. */
export async function untilAborted<Result>(pending: Result | Promise<Result>, signal?: AbortSignal): Promise<Result> {
  if (!signal) return pending;
  let onAbort = (): void => {};
  const aborted = new Promise<never>((_, reject) => {
    onAbort = () => reject(signal.reason);
    if (signal.aborted) onAbort();
    else signal.addEventListener('abort', onAbort);
  });
  try {
    return await Promise.race([pending, aborted]);
  } finally {
    signal.removeEventListener('abort', onAbort);
  }
}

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

export const isThenable = (value: unknown): boolean =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
