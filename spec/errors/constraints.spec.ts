import {
  Check,
  Column,
  Entity,
  JoinColumn,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
  Unique,
} from 'typeorm';
import { EntitySyncer, Syncable } from 'typeorm-syncable';
import { database, faults, refusal, useDatabase } from '../../fixtures/harness';

@Entity()
class Maker {
  @PrimaryGeneratedColumn() id: number;
}

@Entity()
class Catalogue {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) title: string;
  @Syncable() @OneToMany(() => Part, (part) => part.catalogue) parts: Part[];
}

@Entity()
@Unique('part_sku_once', ['sku'])
@Check('part_stock_not_negative', 'stock >= 0')
class Part {
  @PrimaryGeneratedColumn() id: number;
  @Column({ length: 12 }) sku: string;
  @Column() name: string;
  @Column({ default: 0 }) stock: number;
  @Column('integer', { nullable: true }) makerId: number | null;
  @ManyToOne(() => Maker) @JoinColumn({ name: 'makerId', foreignKeyConstraintName: 'part_maker_exists' }) maker: Maker;
  @ManyToOne(() => Catalogue, (catalogue) => catalogue.parts) catalogue: Relation<Catalogue>;
}

@Entity()
class Purchase {
  @PrimaryGeneratedColumn() id: number;
  @ManyToOne(() => Part) part: Part;
}

const db = useDatabase([Maker, Catalogue, Part, Purchase]);
const sync = (target: any, payload: any, options?: any): Promise<any> => db.repo<any>(target).sync(payload, options);
const parts = (length: number): any[] => Array.from({ length }, (_, index) => ({ sku: `P-${index}`, name: 'Bolt' }));

async function refusedWithoutWrites(call: () => Promise<unknown>) {
  const before = await db.snapshot();
  const error = await refusal(call());
  expect(await db.snapshot()).toEqual(before);
  return error;
}

beforeEach(() => db.manager.save(Part, { sku: 'TAKEN', name: 'Prototype' }));

// SQLite names a unique constraint by its columns, and a foreign key not at all.
describe.each([
  ['unique', { sku: 'TAKEN' }, database !== 'sqlite' ? 'part_sku_once' : 'sku'],
  ['foreign key', { makerId: 99 }, database !== 'sqlite' ? 'part_maker_exists' : /foreign key|maker/i],
  ['not-null', { name: null }, 'name'],
  ['check', { stock: -1 }, 'part_stock_not_negative'],
])('a broken %s constraint', (_, fault, name) => {
  it('is named, with its cause and without SQL or other rows', async () => {
    const error = await refusedWithoutWrites(() => sync(Part, { ...parts(1)[0], ...fault }));

    expect(error).toMatchObject({ code: 'constraint', statusCode: 409, path: '' });
    expect(error.message).toMatch(name);
    expect(error.message).not.toMatch(/INSERT INTO|VALUES|SELECT|Prototype/);
    expect(error.cause).toBeTruthy();
  });

  it.each([0, 17, 39])('is traced to row %d of a batch of inserts', async (index) => {
    const payload = parts(40);
    Object.assign(payload[index], fault);

    expect(faults(await refusedWithoutWrites(() => sync(Part, payload)))).toEqual([`constraint at [${index}]`]);
  });

  it('is traced to its row in a batch of updates', async () => {
    const stored = await db.manager.save(Part, parts(40));
    const payload = stored.map(({ id }) => ({ id, name: 'Screw' })).reverse();
    Object.assign(payload[17], fault);

    expect(faults(await refusedWithoutWrites(() => sync(Part, payload)))).toEqual(['constraint at [17]']);
  });

  it('is traced to a nested row, and undoes the writes before it', async () => {
    await db.manager.save(Catalogue, { title: 'Spring' });
    const rows = parts(9);
    Object.assign(rows[5], fault);
    const payload = [{ id: 1, title: 'Summer', parts: rows.slice(0, 3) }, { parts: rows.slice(3) }];

    expect(faults(await refusedWithoutWrites(() => sync(Catalogue, payload)))).toEqual(['constraint at [1].parts[2]']);
  });

  it('is traced inside a caller’s transaction, which stays usable', async () => {
    const payload = parts(5);
    Object.assign(payload[3], fault);

    await db.manager.transaction(async (manager) => {
      await manager.save(Catalogue, { title: 'Before' });
      const error = await refusal(new EntitySyncer(manager).sync(Part, payload));
      expect(faults(error)).toEqual(['constraint at [3]']);
      await manager.save(Catalogue, { title: 'After' });
    });

    expect(await db.rows(Catalogue, 'title')).toEqual([{ title: 'Before' }, { title: 'After' }]);
    expect(await db.rows(Part, 'sku')).toEqual([{ sku: 'TAKEN' }]);
  });
});

describe('the row at fault', () => {
  it('is the later of two new rows that share a unique value', async () => {
    const payload = parts(20);
    payload[13].sku = payload[4].sku;

    expect(faults(await refusedWithoutWrites(() => sync(Part, payload)))).toEqual(['constraint at [13]']);
  });

  it('is the one that leaves out a required column', async () => {
    const payload = parts(20);
    delete payload[13].name;

    expect(faults(await refusedWithoutWrites(() => sync(Part, payload)))).toEqual(['constraint at [13]']);
  });

  it('is not one of two rows that swap their unique values', async () => {
    await db.manager.save(Part, parts(3));
    const payload = [
      { id: 2, sku: 'P-1' },
      { id: 3, sku: 'P-0' },
      { id: 4, stock: -1 },
    ];

    expect(faults(await refusedWithoutWrites(() => sync(Part, payload)))).toEqual(['constraint at [2]']);
  });

  it('is found late in a batch that takes several statements', async () => {
    const payload = parts(10_000);
    payload[9_876].stock = -1;

    expect(faults(await refusedWithoutWrites(() => sync(Part, payload)))).toEqual(['constraint at [9876]']);
  });

  it('is named with its column when the text is too long', async () => {
    const payload = parts(10_000);
    payload[9_876].sku = 'a-very-long-sku';

    expect(faults(await refusedWithoutWrites(() => sync(Part, payload)))).toEqual(['invalid_value at [9876].sku']);
  });

  it('is found without firing a listener twice', async () => {
    const seen: string[] = [];
    db.subscribe({ beforeInsert: ({ entity }: any) => void seen.push(entity.sku) });
    const payload = parts(4);
    payload[3].stock = -1;

    await refusal(sync(Part, payload));

    expect(seen).toEqual(['P-0', 'P-1', 'P-2', 'P-3']);
  });
});

it('refuses to remove a row that another table still points at', async () => {
  const catalogue = await db.manager.save(Catalogue, { title: 'Spring' });
  await db.manager.update(Part, 1, { catalogue });
  await db.manager.save(Purchase, { part: { id: 1 } });

  const error = await refusedWithoutWrites(() => sync(Catalogue, { id: 1, title: 'Summer', parts: [] }));

  expect(error.code).toBe('constraint');
  expect(error.message).not.toContain('Prototype');
});
