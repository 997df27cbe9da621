import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource, type DataSourceOptions } from 'typeorm';

const cleanups: (() => unknown)[] = [];
let isOver = false;

export function atEnd(cleanup: () => unknown): void {
  cleanups.push(cleanup);
}

async function stopAll(): Promise<void> {
  for (let cleanup; (cleanup = cleanups.pop());) {
    await Promise.race([Promise.resolve().then(cleanup), sleep(10_000)]).catch(console.error);
  }
}

/** Stops what was started, last first. A script that was cut short gets no further. */
export async function cleanUp(): Promise<void> {
  await stopAll();
  if (isOver) throw new Error('The script was cut short.');
}

/** Runs a script that says whether it passed. Its servers and workers are stopped however it ends. */
export function script(minutes: number, main: () => Promise<boolean>): void {
  const cutShort = new Promise<never>((_, reject) => {
    setTimeout(() => reject(new Error(`Not done after ${minutes} minutes.`)), minutes * 60_000);
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => reject(new Error(`Stopped by ${signal}.`)));
    process.on('uncaughtException', reject);
  });
  Promise.race([main(), cutShort])
    .catch(console.error)
    .then(async (passed) => {
      isOver = true;
      await stopAll();
      process.exit(passed ? 0 : 1);
    });
}

export async function until(what: string, isSo: () => Promise<unknown>, seconds = 60): Promise<void> {
  for (const end = Date.now() + seconds * 1000; Date.now() < end; await sleep(100)) if (await isSo()) return;
  throw new Error(`Waited ${seconds} s for ${what}.`);
}

export async function connect(options: DataSourceOptions): Promise<DataSource> {
  const dataSource = await new DataSource(options).initialize();
  atEnd(() => dataSource.destroy().catch(() => {}));
  return dataSource;
}
