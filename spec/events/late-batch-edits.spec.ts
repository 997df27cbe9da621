import { IsOptional } from 'class-validator';
import { BeforeUpdate, Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import type { BeforeSyncEvent } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class Member {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column({ default: '' }) hash: string;
  @Column({ default: false }) needsReview: boolean;
  @IsOptional() password?: string;

  @BeforeUpdate()
  hashPassword() {
    if (this.password) this.hash = `#${this.password}`;
  }
}

const db = useDatabase([Member]);

describe('what beforeSync sets on the entity of a change', () => {
  it.each([
    ['a column', { name: 'Anne' }, { name: 'Anne' }],
    ['only a property that is no column', { password: 'secret' }, { hash: '#secret' }],
  ])('is written if %s was sent', async (_, sent, stored) => {
    const { id } = await db.manager.save(Member, { name: 'Ann' });
    db.subscribe({
      beforeSync({ changes }: BeforeSyncEvent<Member>) {
        for (const { entity } of changes) entity.needsReview = true;
      },
    });

    const result = await db.repo(Member).sync({ id, ...sent });

    expect(await db.manager.findOneBy(Member, { id })).toMatchObject({ ...stored, needsReview: true });
    expect(result.needsReview).toBe(true);
  });
});
