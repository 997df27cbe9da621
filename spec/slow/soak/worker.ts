import { type ChildProcess, fork } from 'node:child_process';
import { join } from 'node:path';
import type { DataSourceOptions } from 'typeorm';
import { atEnd } from './script';

const CALL_LIMIT = 120_000;

/** A task threw. `refusal` is the code of a `SyncError`. */
export class TaskError extends Error {
  refusal?: string;
}

/** A process with a DataSource of its own, which runs the functions that a module exports. */
export class Worker {
  private readonly child: ChildProcess;
  private readonly waiting = new Map<number, (reply: { value?: any; error?: Error }) => void>();
  private calls = 0;

  private constructor(module: string) {
    this.child = fork(join(__dirname, 'worker-process.ts'), [module]);
    this.child.on('message', ({ id, value, error }: any) =>
      this.waiting.get(id)?.({ value, error: error && Object.assign(new TaskError(), error) }),
    );
    this.child.on('exit', () => this.waiting.forEach((settle) => settle({ error: new Error('A worker ended.') })));
    atEnd(() => this.child.kill('SIGKILL'));
  }

  static start(module: string, connections: DataSourceOptions[]): Promise<Worker[]> {
    return Promise.all(
      connections.map(async (connection) => {
        const worker = new Worker(module);
        await worker.call('connect', connection);
        return worker;
      }),
    );
  }

  call(task: string, ...args: unknown[]): Promise<any> {
    return new Promise((resolve, reject) => {
      const id = this.calls++;
      const timer = setTimeout(() => reject(new Error(`No answer to ${task} in ${CALL_LIMIT} ms.`)), CALL_LIMIT);
      this.waiting.set(id, ({ value, error }) => {
        clearTimeout(timer);
        this.waiting.delete(id);
        return error ? reject(error) : resolve(value);
      });
      this.child.send({ id, task, args }, (error) => error && reject(error));
    });
  }
}
