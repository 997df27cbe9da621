import type { Column } from '../../metadata/column';
import type { Table } from '../../metadata/table';
import { driverErrorOf, notLast, type Run, StartAgain } from '../statement';
import { readCatalogue } from './catalogue';
import type { PostgresSyntax } from './syntax';

/** Not a row policy's refusal, which has the same code. */
function isDenied(error: unknown): boolean {
  const cause = driverErrorOf(error);
  return cause?.code === '42501' && cause.routine === 'aclcheck_error';
}

/**
 * Keeps a call within its role's privileges. Only a table on which one has been denied is asked about, so that others pay
 * nothing. It is then asked about every time, since each transaction can have another role.
 */
export class Privileges {
  private readonly restricted = new WeakSet<Table>();

  constructor(private readonly syntax: PostgresSyntax) {}

  isRestricted(table: Table): boolean {
    return this.restricted.has(table);
  }

  /** A `Run` for statements that could do with fewer privileges on a table, if they knew. */
  watching(run: Run, table: Table): Run {
    if (this.restricted.has(table)) return run;
    return (...statement) =>
      run(...statement).catch((error: unknown) => {
        if (!isDenied(error)) throw error;
        this.restricted.add(table);
        throw new StartAgain(`A privilege on ${this.syntax.name(table)} is lacking.`, { cause: error });
      });
  }

  async denied(run: Run, table: Table, privilege: 'SELECT' | 'UPDATE'): Promise<Column[]> {
    if (!this.restricted.has(table)) return [];
    const catalogue = await readCatalogue(notLast(run), this.syntax.name(table), table);
    return table.columns.filter(
      (column) => !catalogue.get(column)?.[privilege === 'SELECT' ? 'maySelect' : 'mayUpdate'],
    );
  }
}
