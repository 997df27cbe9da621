import {
  Column,
  DeleteDateColumn,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
  VersionColumn,
} from 'typeorm';
import { Syncable, Through } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Driver {
  @PrimaryColumn() id: number;
}

@Entity()
class Depot {
  @PrimaryColumn() id: number;
  @VersionColumn() version: number;
  @Syncable({ transfer: true }) @OneToMany(() => Van, (van) => van.depot) vans: Van[];
  @OneToMany(() => Posting, (posting) => posting.depot) postings: Posting[];
  @Syncable() @Through('postings.driver') drivers: Driver[];
}

@Entity()
class Van {
  @PrimaryColumn() id: number;
  @ManyToOne(() => Depot, (depot) => depot.vans) depot: Relation<Depot>;
}

@Entity()
class Posting {
  @PrimaryGeneratedColumn() id: number;
  @Column({ type: 'int', nullable: true }) depotId: number | null;
  @ManyToOne(() => Depot, (depot) => depot.postings) depot: Relation<Depot>;
  @ManyToOne(() => Driver) driver: Driver;
  @DeleteDateColumn() deletedAt: Date | null;
}

const db = useDatabase([Driver, Depot, Van, Posting]);

it('bumps the version of the parent that a transfer takes a row from, so that a stale writer cannot take it back', async () => {
  await db.repo(Depot).sync([{ id: 1, vans: [{ id: 7 }] }, { id: 2 }]);

  await db.repo(Depot).sync({ id: 2, vans: [7] });
  const error = await refusal(db.repo(Depot).sync({ id: 1, version: 1, vans: [7] }));

  expect(error.code).toBe('stale');
  expect(await db.rows(Depot, 'version')).toEqual([{ version: 2 }, { version: 2 }]);
  expect(await db.rows(Van)).toEqual([{ id: 7, depotId: 2 }]);
});

it('frees a soft-removed pivot from a parent that is deleted for good', async () => {
  await db.manager.insert(Driver, { id: 5 });
  await db.repo(Depot).sync({ id: 1, drivers: [5] });

  await db.repo(Depot).massRemove([1]);

  expect(await db.rows(Depot)).toEqual([]);
  expect(await db.rows(Posting)).toEqual([{ id: 1, depotId: null, driverId: 5, deletedAt: expect.anything() }]);
});
