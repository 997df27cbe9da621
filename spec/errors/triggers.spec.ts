import { inspect } from 'node:util';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { database, useDatabase } from '../../fixtures/harness';

@Entity()
class Client {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
  @Column({ select: false }) token: string;
}

const db = useDatabase([Client]);

const triggers = {
  postgres: `CREATE FUNCTION reserved() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'reserved name'; END $$;
    CREATE TRIGGER reserved BEFORE INSERT ON client FOR EACH ROW WHEN (NEW.name = 'root') EXECUTE FUNCTION reserved()`,
  sqlite: `CREATE TRIGGER reserved BEFORE INSERT ON client WHEN NEW.name = 'root' BEGIN SELECT RAISE(ABORT, 'reserved name'); END`,
  mysql: `CREATE TRIGGER reserved BEFORE INSERT ON client FOR EACH ROW
    IF NEW.name = 'root' THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'reserved name'; END IF`,
};

beforeAll(() => db.manager.query(triggers[database]));

it('keeps a select: false value out of the error that a trigger raises', async () => {
  const error = await db
    .repo(Client)
    .sync({ name: 'root', token: 'hunter2' })
    .catch((thrown) => thrown);

  expect(inspect(error, { depth: null })).toContain('reserved name');
  expect(inspect(error, { depth: null })).not.toContain('hunter2');
  expect(await db.rows(Client)).toEqual([]);
});
