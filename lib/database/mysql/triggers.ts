import type { Table } from '../../metadata/table';
import { groupBy } from '../../util/collections';
import type { Parameters } from '../statement';

/** The catalogue hides triggers from an account without the `TRIGGER` privilege, which so has to expect some. */
export function mysqlTriggerProbe(tables: readonly Table[], parameters: Parameters): string {
  const grantee = "CONCAT('''', REPLACE(CURRENT_USER(), '@', '''@'''), '''')";
  const granted = (view: string, where = ''): string =>
    `EXISTS (SELECT 1 FROM information_schema.${view} WHERE privilege_type = 'TRIGGER' AND grantee = ${grantee}${where})`;
  const probes = [...groupBy(tables, ({ metadata }) => metadata.database)].map(([database, own]) => {
    const schema = (): string => (database ? parameters.add(database) : 'DATABASE()');
    const names = (): string => own.map(({ metadata }) => parameters.add(metadata.tableName)).join(', ');
    const triggers = `SELECT 1 FROM information_schema.triggers WHERE event_object_schema = ${schema()} AND event_object_table IN (${names()})`;
    return `EXISTS (${triggers}) OR NOT (${granted('user_privileges')} OR ${granted('schema_privileges', ` AND ${schema()} LIKE table_schema`)})`;
  });
  return `(${probes.join(' OR ')})`;
}
