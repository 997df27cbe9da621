import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { useDatabase } from '../../fixtures/harness';

jest.mock('class-validator', () => {
  throw Object.assign(new Error("Cannot find module 'class-validator'"), { code: 'MODULE_NOT_FOUND' });
});
jest.mock('class-transformer', () => {
  throw Object.assign(new Error("Cannot find module 'class-transformer'"), { code: 'MODULE_NOT_FOUND' });
});

@Entity()
class Bookmark {
  @PrimaryGeneratedColumn() id: number;
  @Column() url: string;
}

const db = useDatabase([Bookmark]);

it('syncs with neither class-validator nor class-transformer installed', async () => {
  await db.repo(Bookmark).sync({ url: '/docs' });

  expect(await db.rows(Bookmark)).toEqual([{ id: 1, url: '/docs' }]);
});
