import {
  Check,
  Column,
  Entity,
  Index,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
  Unique,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { itOn, useDatabase } from '../../fixtures/harness';

@Entity()
@Index(['account'], { unique: true, where: `status IN ('trial', 'active')` })
class Subscription {
  @PrimaryColumn() id: number;
  @Column() account: number;
  @Column() status: string;
}

@Entity()
@Check(`depth = 0 OR "parentId" IS NOT NULL`)
class Folder {
  @PrimaryGeneratedColumn() id: number;
  @Column() depth: number;
  @ManyToOne(() => Folder, (folder) => folder.children) parent: Relation<Folder>;
  @Syncable() @OneToMany(() => Folder, (folder) => folder.parent) children: Folder[];
}

@Entity()
@Check(`email IS NOT NULL OR phone IS NOT NULL`)
class Contact {
  @PrimaryColumn() id: number;
  @Column({ type: 'varchar', nullable: true, unique: true }) email: string | null;
  @Column({ type: 'varchar', nullable: true }) phone: string | null;
}

@Entity()
@Unique(['room', 'slot'])
@Unique(['teacher', 'slot'])
class Lesson {
  @PrimaryColumn() id: number;
  @Column() room: number;
  @Column() teacher: number;
  @Column() slot: number;
}

const db = useDatabase([Subscription, Folder, Contact, Lesson]);
const sync = (target: any, payload: any): Promise<any> => db.syncer.sync(target, payload);

// MySQL has no partial indexes.
itOn('postgres', 'sqlite')('hands over a value in a partial unique index whose condition is a list', async () => {
  await sync(Subscription, [
    { id: 1, account: 7, status: 'paused' },
    { id: 2, account: 7, status: 'active' },
  ]);

  await sync(Subscription, [
    { id: 1, status: 'active' },
    { id: 2, status: 'paused' },
  ]);

  expect(await db.rows(Subscription, 'status')).toEqual([{ status: 'active' }, { status: 'paused' }]);
});

it('inserts a deep chain whose key a check requires', async () => {
  const chain = (depth: number): object => ({ depth, children: depth < 20 ? [chain(depth + 1)] : [] });

  await sync(Folder, chain(0));

  expect((await db.rows(Folder)).map(({ parentId }) => parentId)).toEqual([
    null,
    ...Array.from({ length: 20 }, (_, at) => at + 1),
  ]);
});

it('swaps nullable unique values that a check keeps from being NULL', async () => {
  await sync(Contact, [
    { id: 1, email: 'a@x' },
    { id: 2, email: 'b@x' },
  ]);

  await sync(Contact, [
    { id: 1, email: 'b@x' },
    { id: 2, email: 'a@x' },
  ]);

  expect(await db.rows(Contact, 'email')).toEqual([{ email: 'b@x' }, { email: 'a@x' }]);
});

it('swaps a column that is in two unique indexes', async () => {
  await sync(Lesson, [
    { id: 1, room: 1, teacher: 1, slot: 1 },
    { id: 2, room: 1, teacher: 2, slot: 2 },
    { id: 3, room: 2, teacher: 1, slot: 3 },
    { id: 4, room: 2, teacher: 1, slot: 4 },
  ]);

  await sync(Lesson, [
    { id: 1, slot: 2 },
    { id: 2, slot: 1 },
  ]);

  expect((await db.rows(Lesson)).map(({ slot }) => slot)).toEqual([2, 1, 3, 4]);
});
