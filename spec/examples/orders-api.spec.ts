import type { INestApplication } from '@nestjs/common';
import { DataSource } from 'typeorm';
import { startApp } from '../../examples/orders-api/app';
import { describeOn } from '../../fixtures/harness';

// The example opens its own SQLite database.
describeOn('sqlite')('the orders API', () => {
  let app: INestApplication;
  beforeEach(async () => (app = await startApp(0, { logger: false })));
  afterEach(() => app.close());

  async function send(method: string, id: number, payload?: unknown, tenant = 'bakery') {
    const response = await fetch(`${await app.getUrl()}/orders/${id}`, {
      method,
      headers: { 'content-type': 'application/json', 'x-tenant': tenant },
      body: JSON.stringify(payload),
    });
    return { status: response.status, body: (await response.json()) as any };
  }

  const stored = async () => ({
    orders: await app.get(DataSource).query('SELECT * FROM "order" ORDER BY id'),
    lines: await app.get(DataSource).query('SELECT * FROM order_line ORDER BY id'),
  });

  /** A PUT's status and issues. It must leave every row as it was. */
  async function refused(id: number, payload: unknown) {
    const before = await stored();
    const { status, body } = await send('PUT', id, payload);
    expect(await stored()).toEqual(before);
    return [status, ...body.issues.map(({ code, path }: any) => `${code} at ${path}`)];
  }

  it('takes back what it sent, and changes nothing', async () => {
    const before = await stored();
    const read = await send('GET', 1);
    expect(read.body.lines.map((line: any) => line.product.name)).toEqual(['Flour', 'Salt']);
    expect(await send('PUT', 1, read.body)).toEqual({ status: 200, body: read.body });
    expect(await stored()).toEqual(before);
  });

  it('updates, adds and removes lines in one PUT', async () => {
    const { body: order } = await send('GET', 1);
    order.lines = [
      { ...order.lines[1], quantity: 3 },
      { product: 1, quantity: 25 },
    ];
    const written = await send('PUT', 1, order);
    expect(written).toMatchObject({ status: 200, body: { version: 2 } });
    expect(await send('GET', 1)).toEqual(written);
    expect((await stored()).lines).toEqual([
      { id: 2, orderId: 1, position: 0, productId: 2, quantity: 3 },
      { id: 3, orderId: 2, position: 0, productId: 3, quantity: 500 },
      { id: 4, orderId: 1, position: 1, productId: 1, quantity: 25 },
    ]);
  });

  it('answers 422 with the path of every bad value', async () => {
    const lines = [
      { id: 1, quantity: 'ten' },
      { id: 2, quantty: 1 },
    ];
    expect(await refused(1, { lines })).toEqual([
      422,
      'invalid_value at lines[0].quantity',
      'unknown_field at lines[1].quantty',
    ]);
  });

  it('answers 422 to a value that a validator refuses', async () => {
    expect(await refused(1, { lines: [{ id: 1, quantity: 0 }] })).toEqual([422, 'invalid_value at lines[0].quantity']);
  });

  it('answers 422 to a field that clients may not set', async () => {
    expect(await refused(1, { status: 'paid' })).toEqual([422, 'not_allowed at status']);
    expect(await refused(1, { tenant: 'printer' })).toEqual([422, 'not_allowed at tenant']);
  });

  it('answers 409 to the second of two edits from one version', async () => {
    const { body: order } = await send('GET', 1);
    expect((await send('PUT', 1, { ...order, lines: [order.lines[0]] })).status).toBe(200);
    expect(await refused(1, { ...order, lines: [] })).toEqual([409, 'stale at ']);
  });

  it("treats another tenant's order as one that does not exist", async () => {
    expect((await send('GET', 2)).status).toBe(404);
    expect((await send('GET', 2, undefined, 'printer')).status).toBe(200);
    expect(await refused(2, { lines: [] })).toEqual([404, 'not_found at ']);
    expect(await refused(99, { lines: [] })).toEqual([404, 'not_found at ']);
  });

  it("refuses another tenant's line and product", async () => {
    expect(await refused(1, { lines: [{ id: 3, quantity: 1 }] })).toEqual([422, 'not_found at lines[0]']);
    expect(await refused(1, { lines: [{ product: 3, quantity: 1 }] })).toEqual([422, 'not_found at lines[0].product']);
  });

  it('takes the order from the URL, whatever id the body has', async () => {
    await send('PUT', 1, { id: 2, reference: 'B-2' });
    expect((await stored()).orders.map((order: any) => order.reference)).toEqual(['B-2', 'P-1']);
  });

  it('answers 401 to a request with no tenant', async () => {
    expect((await send('PUT', 1, { lines: [] }, '')).status).toBe(401);
    expect((await stored()).lines).toHaveLength(3);
  });
});
