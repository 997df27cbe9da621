import 'reflect-metadata';
import { parseArgs } from 'node:util';
import { DataSource } from 'typeorm';
import { postgresServer } from '../../../fixtures/harness/postgres-server';
import { entities } from './entities';
import { Bench, type Shape, shapes } from './shapes';

// Run by `npm run test:memory`, which caps the heap. A shape that needs more ends the process.
const { values: flags } = parseArgs({
  options: { quick: { type: 'boolean' }, growth: { type: 'boolean' }, only: { type: 'string', default: '' } },
});

/** Returns the seconds of CPU that this process has spent on it. */
async function run(dataSource: DataSource, shape: Shape, rows: number) {
  await dataSource.synchronize(true);
  const before = process.cpuUsage();
  await shape.run(new Bench(dataSource), rows);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

async function check(dataSource: DataSource, shape: Shape) {
  const rows = flags.quick && !shape.needsFullSize ? shape.rows / 10 : shape.rows;
  // The first run of a shape also compiles the code that it needs.
  if (flags.growth) await run(dataSource, shape, rows / 10);
  const tenth = flags.growth ? await run(dataSource, shape, rows / 10) : undefined;
  const seconds = await run(dataSource, shape, rows);
  const growth = tenth ? `, ${(seconds / tenth).toFixed(1)} times that of a tenth` : '';
  console.log(`${shape.title}: ${rows.toLocaleString('en')} rows, ${seconds.toFixed(1)} s of CPU${growth}`);
}

async function main() {
  const server = await postgresServer({ fsync: 'off' });
  const dataSource = new DataSource({ type: 'postgres', url: server.url, entities });
  try {
    await dataSource.initialize();
    for (const shape of shapes.filter(({ title }) => title.includes(flags.only))) await check(dataSource, shape);
  } finally {
    if (dataSource.isInitialized) await dataSource.destroy();
    await server.stop();
  }
}

main().catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
