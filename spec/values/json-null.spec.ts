import { Column, Entity, PrimaryColumn } from 'typeorm';
import { useDatabase } from '../../fixtures/harness';

@Entity()
class Setting {
  @PrimaryColumn() id: number;
  @Column('json') value: any;
  @Column('simple-json') fallback: any;
}

const db = useDatabase([Setting]);

describe("JSON's own null in a required column", () => {
  beforeEach(() => db.manager.query("INSERT INTO setting VALUES (1, 'null', 'null')"));

  it('can be sent back as it was read', async () => {
    const read = await db.manager.findOneByOrFail(Setting, { id: 1 });

    expect(await db.writes(() => db.repo(Setting).sync({ ...read }))).toEqual([]);
  });

  it('can be overwritten', async () => {
    await db.repo(Setting).sync({ id: 1, value: false, fallback: 0 });

    expect(await db.manager.find(Setting)).toEqual([{ id: 1, value: false, fallback: 0 }]);
  });
});
