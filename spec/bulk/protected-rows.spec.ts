import { Column, Entity, ManyToOne, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { refusal, useDatabase } from '../../fixtures/harness';
import { mirrorAll, rejections } from './catalog';
import { coded, Genre, stored } from './records';

@Entity()
@Syncable({ uniqueBy: 'code' })
class Folder {
  @PrimaryGeneratedColumn() id: number;
  @Column({ unique: true }) code: string;
  @Column({ default: 0 }) size: number;
  @Column({ type: 'int', nullable: true }) parentId: number | null;
  @ManyToOne(() => Folder, { onDelete: 'CASCADE' }) parent: Relation<Folder> | null;
}

@Entity()
class Rate {
  @PrimaryGeneratedColumn() id: number;
  @Column() sku: string;
  @Column({ default: 1 }) tier: number;
}

const db = useDatabase([Folder, Rate, Genre]);

describe('a mirror that drops a row which others cascade from', () => {
  beforeEach(async () => {
    await db.repo(Folder).sync({ code: 'top' });
    await db.repo(Folder).sync({ code: 'sub', parentId: 1 });
  });

  it.each(['sync', 'massSync'])('is refused in %s if one of them is listed', async (method) => {
    await refusal((db.repo(Folder) as any)[method]([{ code: 'sub', size: 5 }], mirrorAll));

    expect(await db.rows(Folder, 'code', 'size')).toEqual([
      { code: 'top', size: 0 },
      { code: 'sub', size: 0 },
    ]);
  });

  it('keeps it if one of them is the stored row of a rejected one', async () => {
    const { onReject } = rejections();
    await db.repo(Folder).massSync([{ code: 'sub', size: 'large' }] as any, { ...mirrorAll, onReject });

    expect(onReject).toHaveBeenCalledTimes(2);
    expect(await stored(db, Folder, 'code')).toEqual(['top', 'sub']);
  });
});

describe('a mirror with onReject', () => {
  it.each<any>([
    ['a blank part of its key', ['sku', 'tier'], { sku: 'A', tier: '' }, 'constraint'],
    ['a null key', 'sku', { sku: null }, 'constraint'],
    ['a misspelt id', undefined, { ID: 1, sku: 'A' }, 'unknown_field'],
    ['an unreadable id', 'sku', { id: 'x', sku: 'A' }, 'invalid_value'],
  ])('fails on a row with %s, and removes nothing', async (_, uniqueBy, row, code) => {
    await db.repo(Rate).sync([{ sku: 'A' }, { sku: 'B' }]);
    const error = await refusal(db.repo(Rate).massSync([row], { ...mirrorAll, uniqueBy, onReject() {} }));

    expect(error.code).toBe(code);
    expect(await stored(db, Rate, 'sku')).toEqual(['A', 'B']);
  });

  it.each([
    ['sku', ''],
    ['sku', '  '],
    [['sku', 'tier'], ''],
  ])('fails on a rejected row whose key %j has the blank text %j, and removes nothing', async (uniqueBy, sku) => {
    await db.repo(Rate).sync([{ sku: 'A' }, { sku: 'B' }]);
    const rows = [sku, 'B'].map((one) => ({ sku: one, tier: '1' }));
    const options: any = { ...mirrorAll, uniqueBy, input: 'form', onReject() {} };
    const error = await refusal(db.repo(Rate).massSync(rows, options));

    expect(error.issues).toMatchObject([{ rule: 'required', path: '[0].sku' }]);
    expect(await stored(db, Rate, 'sku')).toEqual(['A', 'B']);
  });

  it('keeps the subtree of a rejected node', async () => {
    await db.repo(Genre).sync({ code: 'jazz', children: coded('bebop') });
    const { onReject, faults } = rejections();
    await db.repo(Genre).massSync([{ code: 'jazz', chidlren: coded('bebop') }] as any, { ...mirrorAll, onReject });

    expect(faults()).toEqual(['unknown_field at [0].chidlren']);
    expect(await stored(db, Genre, 'code')).toEqual(['jazz', 'bebop']);
  });
});

it('reads each row of a generator that reuses one object', async () => {
  function* rates() {
    const row = { sku: '' };
    for (const sku of 'ABC') yield Object.assign(row, { sku });
  }
  await db.repo(Rate).sync([{ sku: 'A' }, { sku: 'B' }, { sku: 'C' }]);
  await db.repo(Rate).massSync(rates(), { ...mirrorAll, uniqueBy: 'sku' });

  expect(await stored(db, Rate, 'sku')).toEqual(['A', 'B', 'C']);
});

it('keeps the children that a rejected row may have meant by a key that its form left blank', async () => {
  await db.repo(Genre).sync([{ code: 'jazz', children: coded('bebop') }, { code: 'rock' }]);
  const { onReject, faults } = rejections();
  const rows = [
    { code: 'jazz', children: [] },
    { code: 'rock', children: [{ code: '', children: coded('punk') }] },
  ];
  await db.repo(Genre).massSync(rows, { input: 'form', onReject });

  expect(faults()).toEqual(['ambiguous at [0].children', 'invalid_value at [1].children[0].code']);
  expect(await stored(db, Genre, 'code')).toEqual(['jazz', 'rock', 'bebop']);
});
