import type { EventEmitter } from 'node:events';
import type { Driver } from 'typeorm';

interface Connection extends EventEmitter {
  readonly config: object;
  readonly threadId: number;
  query(sql: string, callback: (error: unknown) => void): void;
  end(): void;
}

/** Logs in once more as the same account, which may always kill its own statements. The pool may have no room. */
export function cancelMysql(driver: Driver, connection: unknown): Promise<void> {
  const { config, threadId } = connection as Connection;
  const { mysql } = driver as unknown as { mysql: { Connection: new (options: { config: object }) => Connection } };
  return new Promise((resolve, reject) => {
    const killer = new mysql.Connection({ config }).on('error', reject);
    killer.query(`KILL QUERY ${threadId}`, (error) => (error ? reject(error) : resolve()));
    killer.end();
  });
}
