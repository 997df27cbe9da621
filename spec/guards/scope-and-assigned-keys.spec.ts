import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';

@Entity()
@Syncable({ scope: { shelf: 'current' } })
class Report {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column() tenantId: number;
  @Column() shelf: string;
  @Column({ unique: true }) number: string;
  @Column({ default: '' }) title: string;
}

const db = useDatabase([Report]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Report).sync(payload, options);
const id = 'f47ac10b-58cc-4372-a567-0e02b2c3d479';
const stored = { id, tenantId: 2, shelf: 'current', number: 'R-1', title: 'Takeover plan' };

beforeEach(() => db.manager.insert(Report, { ...stored }));

it.each([
  ['primary key', { id, number: 'R-2', title: 'Mine' }, {}],
  ['unique natural key', { number: 'R-1', title: 'Mine' }, { uniqueBy: 'number' }],
])('neither overwrites nor shows another tenant’s row that has the same %s', async (_, row, options) => {
  const error = await refusal(sync(row, { ...options, scope: { tenantId: 1 } }));

  expect(['not_found', 'constraint']).toContain(error.code);
  expect(JSON.stringify([error.message, error.issues])).not.toContain('Takeover');
  expect(await db.rows(Report)).toEqual([stored]);
});

it('fills in the scope of the class along with the call’s', async () => {
  await sync({ number: 'R-2' }, { scope: { tenantId: 1 } });

  expect(await db.manager.findBy(Report, { number: 'R-2' })).toMatchObject([{ tenantId: 1, shelf: 'current' }]);
});

it('keeps a row outside the scope of the class when the call replaces a tenant’s rows', async () => {
  await db.manager.insert(Report, { tenantId: 2, shelf: 'archive', number: 'R-0' });

  await sync([], { strategy: 'replace', scope: { tenantId: 2 } });

  expect(await db.rows(Report, 'number')).toEqual([{ number: 'R-0' }]);
});
