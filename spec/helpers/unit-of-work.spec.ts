import { Column, Entity, PrimaryGeneratedColumn, VersionColumn } from 'typeorm';
import { itOn, refusal, useDatabase } from '../../fixtures/harness';
import { Address, Order, OrderLine, Shop, shop } from '../../fixtures/shop';

@Entity()
class Notice {
  @PrimaryGeneratedColumn() id: number;
  @Column({ length: 20 }) text: string;
  @VersionColumn() version: number;
}

const db = useDatabase([...shop, Notice]);
const lines = async () => (await db.rows(OrderLine)).map(({ sku, quantity }) => `${quantity} ${sku}`);
let work: any;

beforeEach(async () => {
  await db.repo(Order).sync({ reference: 'first', lines: [{ sku: 'SAW' }, { sku: 'AXE' }] });
  await db.manager.insert(Notice, { text: 'Open' });
  work = db.syncer.unitOfWork();
});

describe('fill', () => {
  it('returns the entities as they will be, with no write or event', async () => {
    const hook = jest.fn();
    db.subscribe({ beforeInsert: hook, beforeUpdate: hook, beforeRemove: hook });
    let order: any;

    const writes = await db.writes(async () => {
      order = await work.fill(Order, { id: 1, lines: [{ id: 1, quantity: '3' }, { sku: 'HOE' }] });
    });

    expect(order).toBeInstanceOf(Order);
    expect(order).toMatchObject({ reference: 'first', lines: [{ sku: 'SAW', quantity: 3 }, { sku: 'HOE' }] });
    expect(order.lines).toEqual([expect.any(OrderLine), expect.any(OrderLine)]);
    expect(writes).toEqual([]);
    expect(hook).not.toHaveBeenCalled();
  });

  itOn('postgres')('holds no lock', async () => {
    await work.fill(Order, { id: 1, reference: 'renamed' });

    expect(await db.dataSource.query('SELECT id FROM "order" FOR UPDATE NOWAIT')).toEqual([{ id: 1 }]);
  });

  it('gives one object for one row across fills', async () => {
    const order = await work.fill(Order, { id: 1, lines: [1, 2] });

    const [line] = await work.fill(OrderLine, [{ id: 2, quantity: 5 }]);

    expect(line).toBe(order.lines[1]);
    expect(line.quantity).toBe(5);
  });

  it('gives a new UUID row the id that it is stored with, so that a later fill can point at it', async () => {
    const { id } = await work.fill(Address, { street: 'High Street' });
    await work.fill(Shop, { name: 'Corner', address: { id } }, { relations: { address: { strategy: 'attach' } } });

    await work.flush();

    expect(await db.rows(Address)).toEqual([{ id, street: 'High Street' }]);
    expect(await db.rows(Shop, 'addressId')).toEqual([{ addressId: id }]);
  });

  it('leaves no trace when it is refused', async () => {
    await work.fill(Notice, { id: 1, text: 'Closed' });
    const error = await refusal(work.fill(Order, { id: 1, reference: 'renamed', lines: [99] }));

    await work.flush();

    expect(error).toMatchObject({ code: 'not_found', path: 'lines[0]' });
    expect(await db.rows(Order, 'reference')).toEqual([{ reference: 'first' }]);
    expect(await db.rows(Notice, 'text')).toEqual([{ text: 'Closed' }]);
  });
});

describe('flush', () => {
  it('writes all fills and returns the changes', async () => {
    await work.fill(Order, { id: 1, lines: [{ id: 1, quantity: 3 }] });
    await work.fill(Notice, { text: 'Sale' });

    const changes = await work.flush();

    expect(changes.map(({ kind, entityName, id }: any) => `${kind} ${entityName} ${id}`).sort()).toEqual([
      'insert Notice 2',
      'remove OrderLine 2',
      'update OrderLine 1',
    ]);
    expect(await lines()).toEqual(['3 SAW']);
    expect(await db.rows(Notice, 'text')).toEqual([{ text: 'Open' }, { text: 'Sale' }]);
  });

  it('writes edits to stored and new entities', async () => {
    const order = await work.fill(Order, { id: 1, lines: [1, { sku: 'HOE', quantity: 2 }] });
    order.reference = 'edited';
    for (const line of order.lines) line.quantity *= 10;

    await work.flush();

    expect(await db.rows(Order, 'reference')).toEqual([{ reference: 'edited' }]);
    expect(await lines()).toEqual(['10 SAW', '20 HOE']);
  });

  it('keeps an edit through a later fill of another column', async () => {
    (await work.fill(OrderLine, { id: 1 })).quantity = 7;
    await work.fill(OrderLine, { id: 1, sku: 'HOE' });

    await work.flush();

    expect(await lines()).toEqual(['7 HOE', '1 AXE']);
  });

  it('lets a later fill override an earlier one', async () => {
    await work.fill(OrderLine, { id: 1, sku: 'HOE', quantity: 2 });
    await work.fill(OrderLine, { id: 1, quantity: 3 });

    await work.flush();

    expect(await lines()).toEqual(['3 HOE', '1 AXE']);
  });

  it('inserts a new row that two fills name once', async () => {
    const first = await work.fill(Order, { reference: 'second' }, { uniqueBy: 'reference' });
    const second = await work.fill(Order, { reference: 'second', lines: [{ sku: 'HOE' }] }, { uniqueBy: 'reference' });

    await work.flush();

    expect(second).toBe(first);
    expect(await db.rows(Order, 'reference')).toEqual([{ reference: 'first' }, { reference: 'second' }]);
    expect(await db.rows(OrderLine, 'orderId')).toEqual([{ orderId: 1 }, { orderId: 1 }, { orderId: 2 }]);
  });

  it('works against what is stored by then', async () => {
    await work.fill(Order, {
      id: 1,
      lines: [
        { id: 1, quantity: 3 },
        { id: 2, quantity: 1 },
      ],
    });
    await db.manager.update(OrderLine, 1, { sku: 'FILE' });
    await db.manager.update(OrderLine, 2, { quantity: 8 });
    await db.manager.insert(OrderLine, { orderId: 1, sku: 'LATE' });

    await work.flush();

    expect(await lines()).toEqual(['3 FILE', '1 AXE']);
  });

  it('writes nothing when one fill has gone stale', async () => {
    await work.fill(Order, { id: 1, lines: [] });
    await work.fill(Notice, { id: 1, version: 1, text: 'Closed' });
    await db.manager.update(Notice, 1, { text: 'Back soon' });
    const before = await db.snapshot();

    expect((await refusal(work.flush())).code).toBe('stale');
    expect(await db.snapshot()).toEqual(before);
  });

  it('checks edits as it checks input', async () => {
    (await work.fill(Notice, { id: 1 })).text = 'Far too long for the notice board';

    expect((await refusal(work.flush())).code).toBe('invalid_value');
    expect(await db.rows(Notice, 'text')).toEqual([{ text: 'Open' }]);
  });

  it('empties the unit, which can then be used again', async () => {
    await work.fill(Notice, { text: 'Sale' });
    await work.flush();

    expect(await work.flush()).toEqual([]);
    await work.fill(Notice, { text: 'Closed' });
    await work.flush();

    expect(await db.rows(Notice, 'text')).toEqual([{ text: 'Open' }, { text: 'Sale' }, { text: 'Closed' }]);
  });
});
