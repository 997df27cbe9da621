import type { Session } from '../../database/session';
import type { Entity } from '../../metadata/entity';
import type { Schema } from '../../metadata/schema';
import { interceptStatements, listenersOf } from '../../util/typeorm-internals';
import { subscribersOf } from './hooks';

/** A hook that takes this long is more likely to be waiting for the call than to be working. */
const WARN_AFTER_MS = 2000;

/** A feed's slow hook would otherwise be told of for each batch. */
const warned = new WeakSet<Session>();

function warningOf(hook: string, entity: Entity): string {
  const listeners = listenersOf(entity.metadata, hook);
  const decorator = `@${hook[0].toUpperCase()}${hook.slice(1)}`;
  const names = [
    ...listeners.map(({ propertyName }) => `${decorator} ${entity.name}.${propertyName}`),
    ...subscribersOf(entity)
      .filter((subscriber) => hook in subscriber)
      .map(({ constructor }) => `${constructor.name}.${hook}`),
  ];
  return (
    `typeorm-syncable: the ${hook} hook of ${entity.name} (${names.join(', ')}) has been running for ${WARN_AFTER_MS / 1000} seconds. ` +
    "If it uses a global repository or another connection, it may be waiting for the call's own locks or connection, and would do so for ever. " +
    "Write through a subscriber's event.manager instead."
  );
}

function warn({ dataSource }: Schema, message: string): void {
  const { logger, logging } = dataSource.options;
  dataSource.logger.log('warn', message);
  // TypeORM's own loggers print no warning unless they are asked to.
  const isPrinted =
    typeof logger === 'object' || logging === 'all' || (Array.isArray(logging) && logging.includes('warn'));
  if (!isPrinted) process.emitWarning(message);
}

/** Runs the application's hooks, which may write rows of the call, or wait for it. */
export class HookCalls {
  sentStatements = false;
  private running: { hook: string; entity: Entity } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private unwatch: (() => void) | undefined;

  constructor(private readonly session: Session) {}

  /** Encloses a series of `run`s. */
  async during<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } finally {
      clearTimeout(this.timer);
      this.unwatch?.();
      this.timer = undefined;
      this.unwatch = undefined;
    }
  }

  async run(hook: string, entity: Entity, call: () => unknown): Promise<void> {
    this.session.signal?.throwIfAborted();
    this.unwatch ??= interceptStatements(this.session.runner, () => {
      this.sentStatements = true;
    });
    this.running = { hook, entity };
    this.timer = this.timer?.refresh() ?? setTimeout(this.onSlow, WARN_AFTER_MS).unref();
    await this.session.runCallback(call);
    this.running = undefined;
  }

  private readonly onSlow = (): void => {
    const { running, session } = this;
    // With one connection, there is no other to wait on.
    if (!running || session.dialect.adapter.hasOneConnection || warned.has(session)) return;
    warned.add(session);
    warn(running.entity.schema, warningOf(running.hook, running.entity));
  };
}
