import { describeOn, useDatabase } from '../../fixtures/harness';
import { Order, OrderLine, shop } from '../../fixtures/shop';

// A file of its own, since code that was generated once is kept.
describeOn('postgres')('a runtime that allows no generated code', () => {
  const db = useDatabase(shop);

  it('syncs all the same', async () => {
    await db.manager.insert(Order, { reference: 'A' });
    await db.manager.insert(OrderLine, [
      { orderId: 1, sku: 'a' },
      { orderId: 1, sku: 'b' },
    ]);
    const generate = jest.spyOn(globalThis, 'Function').mockImplementation(() => {
      throw new EvalError('Code generation from strings disallowed for this context');
    });

    const order = await db.syncer.sync(Order, { id: 1, lines: [{ id: 1, quantity: 5 }, { sku: 'new' }] });
    const tries = generate.mock.calls.length;
    generate.mockRestore();

    const lines = [
      { id: 1, sku: 'a', quantity: 5 },
      { id: 3, sku: 'new', quantity: 1 },
    ];
    expect(tries).toBeGreaterThan(0);
    expect(order).toMatchObject({ reference: 'A', lines });
    expect(await db.rows(OrderLine, 'id', 'sku', 'quantity')).toEqual(lines);
  });
});
