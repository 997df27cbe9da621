import type { INestApplication } from '@nestjs/common';
import Ajv from 'ajv/dist/2020';
import { DataSource } from 'typeorm';
import { startApp } from '../../examples/orders-api/app';
import { describeOn } from '../../fixtures/harness';

// The example opens its own SQLite database.
describeOn('sqlite')('the orders API', () => {
  let app: INestApplication;
  beforeEach(async () => (app = await startApp(0, { logger: false })));
  afterEach(() => app.close());

  async function send(request: string, payload?: unknown, headers: object = {}) {
    const [method, path] = request.split(' ');
    const response = await fetch(`${await app.getUrl()}${path}`, {
      method,
      headers: { 'content-type': 'application/json', 'x-tenant': 'bakery', 'x-user': 'clerk', ...headers },
      body: JSON.stringify(payload),
    });
    return { status: response.status, etag: response.headers.get('etag'), body: (await response.json()) as any };
  }

  const stored = async () => ({
    orders: await app.get(DataSource).query('SELECT * FROM "order" ORDER BY id'),
    lines: await app.get(DataSource).query('SELECT * FROM order_line ORDER BY id'),
  });

  /** A request's status and issues. It must leave every row as it was. */
  async function refused(request: string, payload: unknown, headers?: object) {
    const before = await stored();
    const { status, body } = await send(request, payload, headers);
    expect(await stored()).toEqual(before);
    return [status, ...(body.issues ?? []).map(({ rule, path }: any) => `${rule} at ${path}`)];
  }

  const line = (product: unknown, id?: number) => ({ id, product, quantity: 25, unitPrice: 80 });

  it('takes back what it sent, and changes nothing', async () => {
    const before = await stored();
    const read = await send('GET /orders/1');
    expect(read).toMatchObject({
      etag: '"1"',
      body: { total: 1000, lines: [{ product: { name: 'Flour' } }, { product: { name: 'Salt' } }] },
    });
    expect(await send('PUT /orders/1', read.body)).toEqual(read);
    expect(await stored()).toEqual(before);
  });

  it("creates an order with the user's tenant, stamps and a total, whatever the body says of those", async () => {
    const forged = { id: 2, tenant: 'printer', total: 1, createdBy: 'owner' };
    const created = await send('POST /orders', { ...forged, reference: 'P-1', lines: [line(1), line({ id: 2 })] });

    expect(created).toEqual({ ...(await send('GET /orders/3')), status: 201 });
    expect((await stored()).orders[2]).toEqual({
      id: 3,
      tenant: 'bakery',
      reference: 'P-1',
      status: 'open',
      total: 4000,
      createdBy: 'clerk',
      updatedBy: 'clerk',
      version: 1,
    });
  });

  it('updates, adds and removes lines in one PUT, and answers as GET does', async () => {
    const { body: order } = await send('GET /orders/1');
    order.lines = [{ ...order.lines[1], quantity: 3 }, line(1)];
    const written = await send('PUT /orders/1', order);

    expect(written).toMatchObject({
      status: 200,
      etag: '"2"',
      body: { total: 2150, createdBy: 'seed', updatedBy: 'clerk' },
    });
    expect(await send('GET /orders/1')).toEqual(written);
    expect((await stored()).lines).toEqual([
      { id: 2, orderId: 1, position: 0, productId: 2, quantity: 3, unitPrice: 50, updatedBy: 'clerk' },
      { id: 3, orderId: 2, position: 0, productId: 3, quantity: 500, unitPrice: 2, updatedBy: 'seed' },
      { id: 4, orderId: 1, position: 1, productId: 1, quantity: 25, unitPrice: 80, updatedBy: 'clerk' },
    ]);
  });

  it('leaves alone what a PATCH does not send, and takes the order from the URL', async () => {
    const { lines } = await stored();
    expect(await send('PATCH /orders/1', { id: 2, reference: 'B-2' })).toEqual(await send('GET /orders/1'));
    expect(await stored()).toMatchObject({ orders: [{ reference: 'B-2', total: 1000 }, { reference: 'P-1' }], lines });
  });

  it('locks an order once it is sent', async () => {
    const { body: order } = await send('PATCH /orders/1', { status: 'sent' });

    expect(await refused('PATCH /orders/1', { status: 'open' })).toEqual([403, 'authorize at ']);
    expect(await refused('PUT /orders/1', { ...order, lines: [order.lines[0]] })).toEqual([
      403,
      'authorize at ',
      'authorize at lines',
    ]);
    expect((await send('PUT /orders/1', order)).status).toBe(200);
  });

  it('answers 412 to the second of two edits from one ETag', async () => {
    const ifMatch = { 'if-match': (await send('GET /orders/1')).etag };
    expect((await send('PATCH /orders/1', { lines: [line(1, 1)] }, ifMatch)).status).toBe(200);
    expect(await refused('PUT /orders/1', { reference: 'B-1', lines: [] }, ifMatch)).toEqual([412, 'version at ']);
    expect(await refused('PATCH /orders/1', { lines: [] }, { 'if-match': 'W/"2"' })).toEqual([400]);
  });

  it('merges two edits from one base, and answers 409 where they conflict', async () => {
    const { body: base } = await send('GET /orders/1');
    await send('PUT /orders/1', { ...base, lines: [...base.lines, line(1)], base });
    const merged = await send('PUT /orders/1', { ...base, reference: 'B-2', base });

    expect(merged).toEqual(await send('GET /orders/1'));
    expect(merged.body).toMatchObject({ reference: 'B-2', total: 3000, lines: [{ id: 1 }, { id: 2 }, { id: 4 }] });
    expect(await refused('PATCH /orders/1', { reference: 'B-3', base })).toEqual([409, 'merge at reference']);
    expect(await refused('PATCH /orders/1', { base }, { 'if-match': merged.etag })).toEqual([400]);
  });

  it.each([
    { reference: 'B-1' },
    { reference: 'B-1', lines: [{ ...line(1), quantity: 0 }] },
    { reference: 'B-1', lines: [line('flour')] },
    [],
  ])('answers 400 to a PUT of %j, which its DTO refuses', async (body) =>
    expect(await refused('PUT /orders/1', body)).toEqual([400]),
  );

  it('names the rule and the fields of what the entity or the database refuses', async () => {
    const { body: long } = await send('PATCH /orders/1', { reference: 'B'.repeat(41) });
    const { body: taken } = await send('POST /orders', { reference: 'B-1', lines: [] });

    expect(long).toMatchObject({
      statusCode: 422,
      issues: [{ rule: 'length', params: { max: 40 }, fields: ['reference'] }],
    });
    expect(taken).toMatchObject({ statusCode: 409, issues: [{ rule: 'unique', fields: ['tenant', 'reference'] }] });
    expect((await stored()).orders).toMatchObject([{ reference: 'B-1' }, { reference: 'P-1' }]);
  });

  it("treats another tenant's order, line and product as ones that do not exist", async () => {
    expect((await send('GET /orders/2', undefined, { 'x-tenant': 'printer' })).status).toBe(200);
    for (const [order, id] of [
      [2, 3],
      [99, 99],
    ]) {
      expect((await send(`GET /orders/${order}`)).status).toBe(404);
      expect(await refused(`PATCH /orders/${order}`, { lines: [] })).toEqual([404, 'notFound at ']);
      expect(await refused('PATCH /orders/1', { lines: [line(1, id)] })).toEqual([422, 'notFound at lines[0]']);
      expect(await refused('PATCH /orders/1', { lines: [line(id)] })).toEqual([422, 'notFound at lines[0].product']);
    }
  });

  it('answers 401 to a request with no tenant', async () => {
    expect(await refused('PATCH /orders/1', { lines: [] }, { 'x-tenant': '' })).toEqual([401]);
  });

  it('has a Swagger page with the nested body, which what GET gives conforms to', async () => {
    const { body: document } = await send('GET /docs-json');
    const { Order, OrderEdit } = document.components.schemas;

    expect(await (await fetch(`${await app.getUrl()}/docs`)).text()).toContain('swagger-ui');
    expect(document.paths['/orders/{id}'].put.requestBody.content['application/json'].schema.$ref).toMatch(
      /\/OrderEdit$/,
    );
    expect(OrderEdit.properties).toEqual({ ...Order.properties, base: { $ref: '#/components/schemas/Order' } });
    expect(Order.properties).toMatchObject({
      total: { readOnly: true },
      lines: { items: { anyOf: [{ properties: { quantity: { type: 'integer' } } }, {}] } },
    });
    expect(new Ajv().validate(Order, (await send('GET /orders/1')).body)).toBe(true);
  });
});
