import 'reflect-metadata';
import { DataSource } from 'typeorm';
import { SyncError } from 'typeorm-syncable';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- the parent names the module
const tasks = require(process.argv[2]);
let dataSource: DataSource;

async function run(task: string, args: any[]) {
  if (task !== 'connect') return tasks[task](dataSource, ...args);
  dataSource = await new DataSource({ ...args[0], entities: tasks.entities }).initialize();
}

process.on('message', ({ id, task, args }: any) =>
  run(task, args).then(
    (value) => process.send!({ id, value }),
    (error) => {
      const refusal = error instanceof SyncError ? error.code : undefined;
      process.send!({ id, error: { message: error?.message ?? JSON.stringify(error), refusal } });
    },
  ),
);
process.on('disconnect', () => process.exit());
