import { Column, Entity, ManyToOne, OneToMany, PrimaryGeneratedColumn, Unique } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { useDatabase } from '../../fixtures/harness';
import { table, times } from '../../fixtures/shapes/checks';

@Entity()
class Team {
  @Column({ type: 'integer', select: false, insert: false, nullable: true }) upcoming: number;
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Syncable({ position: 'rank' }) @OneToMany('Player', 'team') players: any[];
}

@Entity()
@Unique(['club', 'name'])
class Player {
  @PrimaryGeneratedColumn() id: number;
  @Column({ type: 'integer', select: false, insert: false, nullable: true }) upcoming: number;
  @Column({ default: 'x' }) club: string;
  @Column() name: string;
  @Column({ select: false, default: '' }) pin: string;
  @Column({ select: false, default: 0 }) rank: number;
  @ManyToOne('Team', 'players') team: any;

  set code(value: string) {
    this.pin = `#${value}`;
  }
}

describe('a `select: false, insert: false` column that the table does not have yet', () => {
  const db = useDatabase([Team, Player]);

  beforeAll(async () => {
    for (const name of ['team', 'player']) await db.dataSource.query(`ALTER TABLE ${name} DROP COLUMN upcoming`);
  });

  it('is never named, even where other hidden columns are sent or keep positions', async () => {
    const sent = await db.statements(async () => {
      await db.repo(Team).sync({ name: 'Reds', players: [{ name: 'a', pin: '1' }, { name: 'b' }, { name: 'c' }] });
      const players = [
        { id: 2, code: '2' },
        { id: 1, pin: '1' },
      ];
      await db.repo(Team).sync({ id: 1, players }, { isolation: 'REPEATABLE READ' });
      expect(await db.writes(() => db.repo(Team).sync({ id: 1, players }))).toEqual([]);
    });

    expect(sent.filter((sql) => sql.includes('upcoming'))).toEqual([]);
    expect(await table(db, Player, 'name', 'pin', 'rank')).toEqual([
      ['a', '1', 1],
      ['b', '#2', 0],
    ]);
  });

  it('is not named by a large feed', async () => {
    const rows = times(600, (index) => ({ club: 'x', name: `p${index}` }));
    await db.repo(Player).massSync(rows, { uniqueBy: ['club', 'name'] });
    await db.repo(Player).massSync(rows.slice(1), { uniqueBy: ['club', 'name'], strategy: 'replace', scope: 'all' });

    expect(await db.rows(Player)).toHaveLength(599);
  });
});
