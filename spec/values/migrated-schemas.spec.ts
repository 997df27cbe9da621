import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { describeOn, inTimeZone, useDatabase } from '../../fixtures/harness';

describeOn('postgres')('a schema that migrations made other than the entities', () => {
  @Entity()
  class Meeting {
    @PrimaryGeneratedColumn() id: number;
    @Column({ nullable: true }) startsAt: Date;
    @Column('timestamptz', { nullable: true }) endsAt: Date;
    @Column('enum', { enum: ['video', 'phone'], array: true, nullable: true }) channels: string[];
    @Column('text', { array: true, nullable: true }) hosts: string[];
    @Syncable({ uniqueBy: 'email' }) @OneToMany(() => Guest, (guest) => guest.meeting) guests: Guest[];
  }

  @Entity()
  class Guest {
    @PrimaryGeneratedColumn() id: number;
    @Column() email: string;
    @Column({ default: '' }) diet: string;
    @ManyToOne(() => Meeting, (meeting) => meeting.guests) meeting: Relation<Meeting>;
  }

  @Entity()
  class Badge {
    @PrimaryColumn() id: string;
    @Column({ default: '' }) label: string;
  }

  @Entity()
  class Cart {
    @PrimaryGeneratedColumn('identity', { generatedIdentity: 'ALWAYS' }) id: number;
    @Column({ default: 'open' }) state: string;
  }

  const db = useDatabase([Meeting, Guest, Badge, Cart]);
  const sync = (payload: any): Promise<any> => db.repo<any>(Meeting).sync(payload);
  const id = 'f47ac10b-58cc-4372-a567-0e02b2c3d479';

  beforeAll(() =>
    db.manager.query(`
      ALTER TABLE meeting ALTER "startsAt" TYPE timestamptz, ALTER "endsAt" TYPE timestamp, ALTER id TYPE bigint,
        ALTER hosts TYPE uuid[] USING hosts::uuid[];
      ALTER TYPE meeting_channels_enum RENAME TO channel;
      ALTER TABLE guest ALTER email TYPE citext;
      ALTER TABLE badge ALTER id TYPE uuid USING id::uuid`),
  );

  describe('east of the server', () => {
    inTimeZone('Asia/Tokyo');

    it.each(['startsAt', 'endsAt'])('keeps the instant in %s, as save() does', async (column) => {
      const instant = new Date('2024-03-01T10:00:00Z');
      await db.manager.save(Meeting, { [column]: instant });

      await sync({ [column]: instant });

      const meetings: any[] = await db.manager.find(Meeting, { order: { id: 'ASC' } });
      expect(meetings.map((meeting) => meeting[column])).toEqual([instant, instant]);
    });
  });

  it.each([{ channels: ['video'] }, { hosts: [id] }])('stores the array %j, as save() does', async (values) => {
    await db.manager.save(Meeting, { ...values });

    await sync(values);

    const [saved, synced] = await db.rows(Meeting, 'channels', 'hosts');
    expect(synced).toEqual(saved);
  });

  it('keeps a child whose citext key comes in another letter case', async () => {
    await sync({ guests: [{ email: 'host@example.com', diet: 'vegan' }] });

    await sync({ id: 1, guests: [{ email: 'Host@example.com' }] });

    expect(await db.rows(Guest, 'id', 'diet')).toEqual([{ id: 1, diet: 'vegan' }]);
  });

  it('inserts rows whose uuid keys are in upper case', async () => {
    await db.repo(Badge).sync([{ id: id.toUpperCase() }, { id: id.replace('f4', 'a4') }]);

    expect(await db.rows(Badge)).toHaveLength(2);
  });

  it('inserts a row with no values where the identity is GENERATED ALWAYS', async () => {
    await db.repo(Cart).sync({});

    expect(await db.rows(Cart)).toEqual([{ id: 1, state: 'open' }]);
  });
});
