import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { database, itOn, useDatabase } from '../../fixtures/harness';
import { Order, OrderLine, OrderTag, shop } from '../../fixtures/shop';

/** An order whose tags are on its lines, one level further down. */
@Entity()
class Quote {
  @PrimaryGeneratedColumn() id: number;
  @Column() reference: string;
  @Syncable() @OneToMany(() => QuoteLine, (line) => line.quote) lines: QuoteLine[];
}

@Entity()
class QuoteLine {
  @PrimaryGeneratedColumn() id: number;
  @Column() sku: string;
  @Column() quantity: number;
  @ManyToOne(() => Quote, (quote) => quote.lines, { nullable: false }) quote: Relation<Quote>;

  @Syncable()
  @ManyToMany(() => OrderTag)
  @JoinTable({ name: 'quote_line_tags', inverseJoinColumn: { name: 'tagId' } })
  tags: OrderTag[];
}

const db = useDatabase([...shop, Quote, QuoteLine]);
const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));

// SQLite splits statements at its parameter limit, so it meets this for 1,000 orders but not for any number.
const usual = { create: 14, edit: 14 };
// MySQL takes 2,000 rows in a statement, reads back what it wrote, and asks for the step between generated ids.
const onMysql = { order: { create: 20, edit: 25 }, line: { create: 33, edit: 40 } };

describe.each<{ tagged: 'order' | 'line'; root: any; line: any; junction: string; links: number }>([
  { tagged: 'order', root: Order, line: OrderLine, junction: 'order_tags', links: 1000 },
  { tagged: 'line', root: Quote, line: QuoteLine, junction: 'quote_line_tags', links: 10_000 },
])('orders of 10 lines, with 3 tags on each $tagged', ({ tagged, root, line, junction, links }) => {
  const budget = database === 'mysql' ? onMysql[tagged] : usual;
  const tagsOn = (level: string, tags: number[]) => (level === tagged ? { tags } : {});
  const sync = (payload: object[]): Promise<any> => db.syncer.sync(root, payload);

  async function create(count: number) {
    await db.manager.insert(
      OrderTag,
      times(4, (index) => ({ name: `tag ${index}` })),
    );
    const payload = times(count, (order) => ({
      reference: `R${order}`,
      lines: times(10, (index) => ({ sku: `S${index}`, quantity: 1, ...tagsOn('line', [1, 2, 3]) })),
      ...tagsOn('order', [1, 2, 3]),
    }));
    let orders: any[] = [];
    const statements = await db.statements(async () => (orders = await sync(payload)));
    return { orders, statements };
  }

  /** Renames each order, drops one line, edits nine, adds one, and exchanges one tag in every list. */
  const edited = (orders: any[]) =>
    orders.map(({ id, lines }) => ({
      id,
      reference: `edited ${id}`,
      lines: [
        ...lines.slice(1).map((row: any) => ({ id: row.id, quantity: row.id + 1 })),
        { sku: 'added', quantity: id },
      ].map((row) => ({
        ...row,
        ...tagsOn('line', [2, 3, 4]),
      })),
      ...tagsOn('order', [2, 3, 4]),
    }));

  async function costOfEdit(count: number) {
    const { orders } = await create(count);
    return (await db.statements(() => sync(edited(orders)))).length;
  }

  it(`are created and edited throughout, 1,000 at once, in at most ${budget.create} and ${budget.edit} statements`, async () => {
    const { orders, statements: creating } = await create(1000);

    const editing = await db.statements(() => sync(edited(orders)));

    expect(creating.length).toBeLessThanOrEqual(budget.create);
    expect(editing.length).toBeLessThanOrEqual(budget.edit);
    expect((await db.rows(root)).map((row) => row.reference)).toEqual(times(1000, (index) => `edited ${index + 1}`));

    const lines = await db.rows(line);
    const added = lines.filter((row) => row.sku === 'added' && row.quantity === (row.orderId ?? row.quoteId));
    const updated = lines.filter((row) => row.sku !== 'added' && row.quantity === row.id + 1);
    expect([lines.length, added.length, updated.length]).toEqual([10_000, 1000, 9000]);

    const tagIds = (await db.rows(junction)).map((row) => row.tagId);
    expect([1, 2, 3, 4].map((id) => tagIds.filter((tagId) => tagId === id).length)).toEqual([0, links, links, links]);
  });

  it('cost the same number of statements for 2 orders as for 20', async () => {
    const few = await costOfEdit(2);
    await db.clear();

    expect(await costOfEdit(20)).toBe(few);
  });

  itOn('postgres')('cost the same number of statements for 2 orders as for 1,000', async () => {
    const few = await costOfEdit(2);
    await db.clear();

    expect(await costOfEdit(1000)).toBe(few);
  });

  it('cost one read for each table and no write when nothing differs', async () => {
    const { orders } = await create(20);
    const repeat = () => sync(JSON.parse(JSON.stringify(orders)));

    expect(await db.writes(repeat)).toEqual([]);
    // Orders, lines, links and tags, between BEGIN and COMMIT. MySQL is told the isolation level beforehand.
    expect((await db.statements(repeat)).length).toBeLessThanOrEqual(database === 'mysql' ? 7 : 6);
  });

  it('cost one write when one line differs', async () => {
    const { orders } = await create(20);
    const payload = JSON.parse(JSON.stringify(orders));
    payload[7].lines[3].quantity = 5;

    expect(await db.writes(() => sync(payload))).toHaveLength(1);
    expect((await db.rows(line)).filter((row) => row.quantity === 5).map((row) => row.id)).toEqual([
      orders[7].lines[3].id,
    ]);
  });
});

it('does not read relations that the payload leaves out', async () => {
  await db.manager.insert(Order, { reference: 'A' });

  const statements = await db.statements(() => db.repo(Order).sync({ id: 1, reference: 'B' }));

  expect(statements.filter((sql) => /order_line|order_tag/.test(sql))).toEqual([]);
  expect(await db.rows(Order)).toEqual([{ id: 1, reference: 'B' }]);
});
