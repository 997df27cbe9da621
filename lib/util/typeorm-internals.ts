// Every use of a private or undocumented member of TypeORM. Check these first when a new version breaks something.
import type { Driver, EntityMetadata, QueryRunner } from 'typeorm';
import type { ColumnMetadata } from 'typeorm/metadata/ColumnMetadata';
import { replaceMethod } from './objects';

/** The PostgreSQL driver's pool of connections to the primary. */
export const primaryPoolOf = <Pool>(driver: Driver): Pool => (driver as unknown as { master: Pool }).master;

/** The package that a driver has loaded: `postgres` holds `pg`, and `mysql` holds `mysql2`. */
export function packageOf<Package>(driver: Driver, name: 'postgres' | 'mysql'): Package {
  return (driver as unknown as Record<typeof name, Package>)[name];
}

/** The methods of an entity that are decorated for a hook, as `@BeforeInsert()` is for `beforeInsert`. */
export function listenersOf(metadata: EntityMetadata, hook: string): readonly { propertyName: string }[] {
  return (metadata as unknown as Record<string, { propertyName: string }[] | undefined>)[`${hook}Listeners`] ?? [];
}

/**
 * The columns that join columns point at. Older versions of 0.3 keep one `referencedColumn` for a column that two relations
 * share, such as a tenant, so the foreign key is asked where there is one.
 */
export function referencedColumnsOf(joinColumns: readonly ColumnMetadata[]): ColumnMetadata[] {
  const key = joinColumns[0]?.entityMetadata.foreignKeys.find(({ columns }) => columns === joinColumns);
  return key?.referencedColumns ?? joinColumns.flatMap(({ referencedColumn }) => referencedColumn ?? []);
}

/** What calls the listeners and subscribers of an event. */
export const broadcasterOf = (runner: QueryRunner): QueryRunner['broadcaster'] => runner.broadcaster;

/** The properties in which an instance keeps a lazy relation's rows, its pending load, and whether it is loaded. */
export function lazyKeysOf(property: string): Record<'value' | 'promise' | 'isLoaded', string> {
  return { value: `__${property}__`, promise: `__promise_${property}__`, isLoaded: `__has_${property}__` };
}

/** Turns a path that ends in a lazy relation's `value` key, such as `meta.__tags__`, into `meta.tags`. */
export const withoutLazyKey = (path: string): string => path.replace(/__(\w+)__$/, '$1');

/** How many transactions a runner has begun and not ended, nested ones included. */
export const transactionDepthOf = (runner: QueryRunner): number => Reflect.get(runner, 'transactionDepth') as number;

/** Corrects a runner's record of its transactions, which it leaves half done when one of its own statements fails. */
export function setTransactionDepth(runner: QueryRunner, depth: number): void {
  Object.assign(runner, { transactionDepth: depth, isTransactionActive: depth > 0 });
}

/** Has `before` see each statement of a runner, and refuse it by throwing, until the returned function is called. */
export function interceptStatements(runner: QueryRunner, before: (sql: string) => void): () => void {
  const query = runner.query as (...args: unknown[]) => Promise<unknown>;
  let isActive = true;
  const restore = replaceMethod(runner, 'query', async function (this: unknown, sql: string, ...rest: unknown[]) {
    if (isActive) before(sql);
    return query.call(this, sql, ...rest);
  });
  return () => {
    isActive = false;
    restore();
  };
}

/** TypeORM's own runners inherit no `query`. A subclass may have private fields, which `withConnection` would lose. */
export const isRunnerSubclass = (runner: QueryRunner): boolean =>
  'query' in Object.getPrototypeOf(Object.getPrototypeOf(runner));

/** A view of a runner that logs and wraps errors as usual, but hands its statements to another connection object. */
export function withConnection(runner: QueryRunner, connection: object): QueryRunner {
  return Object.create(runner, { connect: { value: () => connection } }) as QueryRunner;
}

/** An instance's own `@AfterLoad` methods, each still to be called. */
export function afterLoadListenersOf({ afterLoadListeners }: EntityMetadata, instance: object): (() => unknown)[] {
  return afterLoadListeners
    .filter((listener) => listener.isAllowed(instance))
    .map((listener) => () => listener.execute(instance));
}

/** Runs an entity's own `@AfterLoad` methods. It never fails, since one may need relations that are not loaded. */
export async function runAfterLoadListeners(metadata: EntityMetadata, instance: object): Promise<void> {
  await Promise.allSettled(afterLoadListenersOf(metadata, instance).map(async (listener) => listener()));
}
