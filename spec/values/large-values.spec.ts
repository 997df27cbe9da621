import { createHash, randomBytes } from 'node:crypto';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import { database, useDatabase } from '../../fixtures/harness';

const onMysql = database === 'mysql';

@Entity()
class Attachment {
  @PrimaryColumn() id: number;
  @Column({ default: 0 }) rank: number;
  @Column(onMysql ? 'longblob' : database === 'postgres' ? 'bytea' : 'blob', { nullable: true }) bytes: Buffer;
  @Column(onMysql ? 'longtext' : 'text', { nullable: true }) text: string;
  @Column('json', { nullable: true }) index: any;
}

const db = useDatabase([Attachment]);
const sync = (payload: any) => db.repo<any>(Attachment).sync(payload);

const MAKERS: Record<string, (size: number) => unknown> = {
  bytes: randomBytes,
  text: (size) => 'é😀a'.repeat(Math.ceil(size / 3)),
  index: (size) => ['x'.repeat(size)],
};
const digest = (value: any) =>
  value &&
  createHash('sha256')
    .update(Array.isArray(value) ? value[0] : value)
    .digest('hex');

describe.each(Object.keys(MAKERS))('a long value of %s', (name) => {
  const stored = async () =>
    (await db.manager.find<any>(Attachment, { order: { id: 'ASC' } })).map((row) => digest(row[name]));

  it.each([255, 256, 21_846, 65_535, 65_536, 300_000])(
    'is stored whole by every kind of write, at a length of %i',
    async (size) => {
      const [long, short] = [MAKERS[name](size), MAKERS[name](1)];
      const steps: [payload: object, expected: unknown[]][] = [
        [
          [{ id: 1, [name]: long }, { id: 2, [name]: short }, { id: 3 }],
          [long, short, null],
        ],
        [
          [
            { id: 1, [name]: short },
            { id: 2, [name]: null },
            { id: 3, [name]: long },
          ],
          [short, null, long],
        ],
        [
          [
            { id: 1, [name]: long },
            { id: 2, [name]: short },
            { id: 3, rank: 1 },
          ],
          [long, short, long],
        ],
        [
          [
            { id: 1, rank: 1 },
            { id: 2, [name]: null },
          ],
          [long, null, long],
        ],
        [{ id: 2, [name]: long }, [long, long, long]],
      ];

      for (const [payload, expected] of steps) {
        await sync(payload);
        expect(await stored()).toEqual(expected.map(digest));
      }
    },
  );
});
