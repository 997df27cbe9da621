import type { QueryRunner } from 'typeorm';

/** Has `before` see each statement of a runner, and refuse it by throwing, until the returned function is called. */
export function interceptStatements(runner: QueryRunner, before: (sql: string) => void): () => void {
  const own = Object.getOwnPropertyDescriptor(runner, 'query');
  const query = runner.query as (...given: unknown[]) => Promise<unknown>;
  let isActive = true;
  async function intercepted(this: unknown, sql: string, ...rest: unknown[]): Promise<unknown> {
    if (isActive) before(sql);
    return query.call(this, sql, ...rest);
  }
  Object.assign(runner, { query: intercepted });
  return () => {
    isActive = false;
    // Something else may have wrapped it in turn, and has to stay.
    if (runner.query !== intercepted) return;
    if (own) Object.defineProperty(runner, 'query', own);
    else Reflect.deleteProperty(runner, 'query');
  };
}
