import { replaceMethod } from '../../util/objects';

interface Client {
  query(sql: unknown, ...rest: unknown[]): unknown;
}

const IN_FAILED_SQL_TRANSACTION = '25P02';

async function refuseRollback(pending: unknown): Promise<unknown> {
  const reply = (await pending) as { command?: string } | undefined;
  if (reply?.command !== 'ROLLBACK') return reply;
  const message =
    'current transaction is aborted, so COMMIT has rolled it back. A statement in it failed, and its error was caught.';
  throw Object.assign(new Error(message), { code: IN_FAILED_SQL_TRANSACTION });
}

/**
 * PostgreSQL answers the COMMIT of a failed transaction with the tag ROLLBACK and no error, and TypeORM drops the tag. This
 * makes the client's next COMMIT throw instead, unless the returned function is called first.
 */
export function checkNextCommit(client: Client): () => void {
  const { query } = client;
  const restore = replaceMethod(client, 'query', function (this: unknown, sql: unknown, ...rest: unknown[]) {
    const reply = query.call(this, sql, ...rest);
    // A tracer may have added a comment.
    if (typeof sql !== 'string' || !/^(\/\*.*?\*\/|--[^\n]*\n|\s)*COMMIT\b/s.test(sql)) return reply;
    restore();
    return refuseRollback(reply);
  });
  return restore;
}
