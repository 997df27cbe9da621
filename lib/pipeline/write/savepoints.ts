import { type Session, StatementFailure } from '../../database/session';
import { atomically } from '../../database/transactions/atomically';
import { isContention } from '../../database/transactions/retrying';

/** Runs work in a savepoint. If the database refuses it, that is undone and returned. Contention and other errors are thrown. */
export async function tryInSavepoint(
  session: Session,
  work: () => Promise<unknown>,
): Promise<StatementFailure | undefined> {
  try {
    await atomically(session, undefined, work);
    return undefined;
  } catch (error) {
    if (error instanceof StatementFailure && !isContention(error)) return error;
    throw error;
  }
}
