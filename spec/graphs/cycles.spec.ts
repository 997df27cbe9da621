import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class League {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Syncable() @OneToMany(() => Team, (team) => team.league) teams: Team[];
}

@Entity()
class Team {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @ManyToOne(() => League, (league) => league.teams) league: Relation<League>;
  @Syncable() @OneToMany(() => Player, (player) => player.team) players: Player[];
  @Syncable({ strategy: 'attach' }) @ManyToOne(() => Player) captain: Relation<Player> | null;
}

@Entity()
class Player {
  @PrimaryGeneratedColumn('uuid') id: string;
  @Column() role: string;
  @ManyToOne(() => Team, (team) => team.players, { nullable: false }) team: Relation<Team>;
  @Syncable({ strategy: 'attach' }) @ManyToOne(() => Player) partner: Relation<Player> | null;
}

const db = useDatabase([League, Team, Player]);
const [keeper, striker, winger] = [1, 2, 3].map((n) => `00000000-0000-4000-8000-00000000000${n}`);
const players = async () => (await db.rows(Player, 'id', 'teamId', 'partnerId')).map(Object.values);
const captains = async () => (await db.rows(Team)).map((team) => team.captainId);

describe('new rows that point at each other', () => {
  const partners = [
    { id: keeper, role: 'keeper', partner: striker },
    { id: striker, role: 'striker', partner: keeper },
  ];

  it('stores a parent that points at its own child', async () => {
    const team = await db.repo(Team).sync({ name: 'Reds', captain: keeper, players: [{ id: keeper, role: 'keeper' }] });

    expect(await captains()).toEqual([keeper]);
    expect(await players()).toEqual([[keeper, 1, null]]);
    expect(team.captain).toBe(team.players[0]);
  });

  it('stores siblings that point at each other', async () => {
    await db.repo(Team).sync({ name: 'Reds', players: partners });

    expect(await players()).toEqual([
      [keeper, 1, striker],
      [striker, 1, keeper],
    ]);
  });

  it('stores a row that points at itself', async () => {
    await db.repo(Team).sync({ name: 'Reds', players: [{ id: keeper, role: 'keeper', partner: keeper }] });

    expect(await players()).toEqual([[keeper, 1, keeper]]);
  });

  it('reports them as inserts alone', async () => {
    const { changes } = await db
      .repo(Team)
      .sync({ name: 'Reds', captain: keeper, players: partners }, { report: true });

    expect(changes.filter(({ kind }) => kind === 'insert')).toHaveLength(3);
    expect(changes.filter(({ kind }) => kind === 'update')).toEqual([]);
  });

  it('returns a result that JSON takes and that writes nothing when sent back', async () => {
    const team = await db.repo(Team).sync({ name: 'Reds', captain: keeper, players: partners });

    expect(await db.writes(() => db.repo(Team).sync(JSON.parse(JSON.stringify(team))))).toEqual([]);
  });
});

describe('stored rows that point at each other', () => {
  beforeEach(async () => {
    await db.manager.insert(League, { name: 'North' });
    await db.manager.insert(Team, { name: 'Reds', league: { id: 1 } });
    await db.manager.insert(Player, { id: keeper, role: 'keeper', team: { id: 1 } });
    await db.manager.insert(Player, { id: striker, role: 'striker', team: { id: 1 }, partner: { id: keeper } });
    await db.manager.update(Player, keeper, { partner: { id: striker } });
    await db.manager.update(Team, 1, { captain: { id: keeper } });
  });

  it('are removed together', async () => {
    await db.repo(League).sync({ id: 1, teams: [] });

    expect(await db.snapshot()).toEqual({ league: [{ id: 1, name: 'North' }], team: [], player: [] });
  });

  it('are removed once the row that stays lets go of them', async () => {
    await db.repo(Team).sync({ id: 1, captain: null, players: [] });

    expect(await captains()).toEqual([null]);
    expect(await players()).toEqual([]);
  });

  it('are replaced by a new row that takes over the pointer', async () => {
    await db.repo(Team).sync({ id: 1, captain: winger, players: [{ id: winger, role: 'winger' }] });

    expect(await captains()).toEqual([winger]);
    expect(await players()).toEqual([[winger, 1, null]]);
  });
});
