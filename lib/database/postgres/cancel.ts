import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { Driver } from 'typeorm';
import { getPath } from '../../util/objects';

/** `pg`'s connection, before any login. */
interface Wire extends EventEmitter {
  readonly stream: Socket;
  connect(port: number | string, host?: string): void;
  cancel(processId: number, secretKey: unknown): void;
}

interface Client {
  readonly host: string;
  readonly port: number;
  readonly processID?: number;
  readonly secretKey?: unknown;
  /** Only `pg-native` has it. */
  readonly native?: { cancel(callback: () => void): void };
}

const TIMEOUT_MS = 5000;

/**
 * Sends the protocol's cancel request, and waits until the server has dealt with it. Unlike `pg_cancel_backend`, that
 * needs no login, and reaches the right session through a pooler.
 */
export function cancelPostgres(driver: Driver, connection: unknown): Promise<void> {
  const { host, port, processID, secretKey, native } = connection as Client;
  if (native) return new Promise((resolve) => native.cancel(resolve));
  const { Connection } = (driver as unknown as { postgres: { Connection: new (config: object) => Wire } }).postgres;
  // A function makes sockets of the application's own, as cloud connectors do.
  const stream: unknown = getPath(driver.options, ['extra', 'stream']);
  return new Promise((resolve, reject) => {
    const wire = new Connection(typeof stream === 'function' ? { stream } : {});
    wire
      .on('error', reject)
      .on('end', resolve)
      .on('connect', () => wire.cancel(processID!, secretKey));
    if (host.startsWith('/')) wire.connect(`${host}/.s.PGSQL.${port}`);
    else wire.connect(port, host);
    wire.stream.setTimeout(TIMEOUT_MS, () => wire.stream.destroy());
  });
}
