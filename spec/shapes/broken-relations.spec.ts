import { Column, Entity, ManyToMany, ManyToOne, OneToMany, OneToOne, PrimaryGeneratedColumn } from 'typeorm';
import { Syncable, SyncConfigError, Through } from 'typeorm-syncable';
import { faults, useDatabase } from '../../fixtures/harness';
import { refused, store, table } from '../../fixtures/shapes/checks';

@Entity()
class Team {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Syncable() @OneToMany('Player', 'team') players: any[];
  @Syncable() @OneToMany('Player', 'renamedSince') reserves: any[];
  @Syncable({ strategy: 'attach' }) @Through('reserves.team') feeders: any[];
  @OneToOne('Player', 'captainOf') captain: any;
  @ManyToMany('Player') fans: any[];
  @ManyToMany('Player', 'team') alumni: any[];
}

@Entity()
class Player {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @ManyToOne('Team', 'players') team: any;
  @OneToOne('Team', 'captain') captainOf: any;
}

describe('an entity with relations that have no columns behind them', () => {
  const db = useDatabase([Team, Player]);
  const teams = (): any => db.repo(Team);

  it('syncs its columns and its other relations', async () => {
    await teams().sync({ name: 'Reds', players: [{ name: 'a' }, { name: 'b' }] });
    await teams().massSync([{ id: 1, name: 'Blues', players: [{ id: 2 }] }]);

    expect(await table(db, Team, 'name')).toEqual([['Blues']]);
    expect(await table(db, Player, 'name', 'teamId')).toEqual([['b', 1]]);
  });

  it.each<[string, string, () => Promise<unknown>]>([
    ['sends one', 'reserves', () => teams().sync({ id: 1, name: 'Blues', reserves: [] })],
    ['goes through one', 'feeders', () => teams().sync({ id: 1, feeders: [] })],
    ['opts one in', 'captain', () => teams().sync({ id: 1, captain: null }, { relations: { captain: true } })],
    ['syncs one', 'fans', () => teams().syncRelated(1, 'fans', [], { strategy: 'replace' })],
    ['loads one', 'alumni', () => teams().loadRelated({ id: 1 }, 'alumni')],
    ['removes a row that owns rows by one', 'reserves', () => teams().massRemove([1])],
  ])('refuses a call that %s', async (_, name, call) => {
    await store(db, Team, { name: 'Reds' });
    const error = await call().catch((thrown) => thrown);

    expect(error).toBeInstanceOf(SyncConfigError);
    expect(error.message).toContain(`Team.${name} `);
    expect(await table(db, Team, 'name')).toEqual([['Reds']]);
  });

  it('treats one that is not synced, or is hidden, as any other relation', async () => {
    expect(faults(await refused(db, () => teams().sync({ name: 'Reds', fans: [] })))).toEqual([
      'unknown_field at fans',
    ]);

    await teams().sync({ name: 'Reds', fans: [], reserves: [] }, { unknown: 'ignore', relations: { reserves: false } });
    expect(await table(db, Team, 'name')).toEqual([['Reds']]);
  });
});
