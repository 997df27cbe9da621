import {
  BeforeInsert,
  ChildEntity,
  Column,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
  TableInheritance,
} from 'typeorm';
import { Syncable } from 'typeorm-syncable';
import { faults, useDatabase } from '../../fixtures/harness';
import { itBehavesLikeAnyShape, pluck, refused, store, table, times } from '../../fixtures/shapes/checks';

function billing(declared: boolean) {
  @Entity()
  class Invoice {
    @PrimaryGeneratedColumn() id: number;
    @Column() number: string;
    @Syncable() @OneToMany(() => Payment, (payment) => payment.invoice) payments: Payment[];
  }

  @Entity()
  @TableInheritance({ column: { type: 'varchar', name: 'kind' } })
  class Payment {
    @PrimaryGeneratedColumn() id: number;
    @Column() amount: number;
    @Column() invoiceId: number;
    @ManyToOne(() => Invoice, (invoice) => invoice.payments) invoice: Relation<Invoice>;
  }
  if (declared) Column('varchar')(Payment.prototype, 'kind');

  @ChildEntity('card')
  class Card extends Payment {
    @Column() digits: string;
    @Syncable() @OneToMany(() => Refund, (refund) => refund.card) refunds: Refund[];

    @BeforeInsert() keepLastDigits() {
      this.digits = this.digits.slice(-4);
    }
  }

  @ChildEntity('transfer')
  class Transfer extends Payment {
    @Column() reference: string;
  }

  @Entity()
  class Refund {
    @PrimaryGeneratedColumn() id: number;
    @Column() amount: number;
    @Column() cardId: number;
    @ManyToOne(() => Card, (card) => card.refunds) card: Relation<Card>;
  }

  return { Invoice, Payment, Card, Transfer, Refund };
}

describe.each([
  ['is a property', true],
  ['is no property', false],
])('single-table inheritance whose discriminator %s', (_, declared) => {
  const entities = billing(declared);
  const { Invoice, Payment, Card, Transfer, Refund } = entities;
  const db = useDatabase(Object.values(entities));
  const repo = (target: any): any => db.repo(target);
  const payments = () => table(db, Payment, 'id', 'kind', 'amount', 'digits', 'reference');
  const card = [1, 'card', 10, '1111', null];
  const transfer = [2, 'transfer', 20, null, 'R-1'];
  const added = [
    [3, 'card', 30, '4242', null],
    [4, 'transfer', 40, null, 'R-2'],
  ];

  beforeEach(async () => {
    await store(db, Invoice, { number: 'I-1' }, { number: 'I-2' });
    await store(db, Card, { amount: 10, digits: '1111', invoiceId: 1 });
    await store(db, Transfer, { amount: 20, reference: 'R-1', invoiceId: 1 });
    await store(db, Refund, { amount: 1, cardId: 1 });
  });

  it('gives each row of plain JSON its own type, columns and listeners', async () => {
    const invoice = await repo(Invoice).sync({
      id: 2,
      payments: [
        { kind: 'card', amount: 30, digits: '00004242' },
        { kind: 'transfer', amount: 40, reference: 'R-2' },
      ],
    });
    expect(await payments()).toEqual([card, transfer, ...added]);
    expect(invoice.payments).toEqual([expect.any(Card), expect.any(Transfer)]);
  });

  it('takes the type from the class of an instance', async () => {
    await repo(Invoice).syncRelated(2, 'payments', [
      Object.assign(new Card(), { amount: 30, digits: '4242' }),
      Object.assign(new Transfer(), { amount: 40, reference: 'R-2' }),
    ]);
    expect(await payments()).toEqual([card, transfer, ...added]);
  });

  it('takes the type from the repository of a subclass', async () => {
    await repo(Card).sync({ amount: 30, digits: '4242', invoiceId: 2 });
    expect(await payments()).toEqual([card, transfer, added[0]]);
  });

  it('takes the type of a stored row from the database', async () => {
    const invoice = await repo(Invoice).sync({ id: 1, payments: [{ id: 2, reference: 'R-9' }, 1] });
    expect(await payments()).toEqual([card, [2, 'transfer', 20, null, 'R-9']]);
    expect(invoice.payments).toEqual([expect.any(Transfer), expect.any(Card)]);
  });

  it('refuses an unknown type', async () => {
    const error = await refused(db, () => repo(Invoice).sync({ id: 2, payments: [{ kind: 'cash', amount: 5 }] }));
    expect(faults(error)).toEqual(['invalid_value at payments[0].kind']);
  });

  it('refuses a column of a sibling class', async () => {
    const payload = { id: 2, payments: [{ kind: 'card', amount: 5, digits: '4242', reference: 'R-2' }] };
    expect(faults(await refused(db, () => repo(Invoice).sync(payload)))).toEqual([
      'unknown_field at payments[0].reference',
    ]);
  });

  it('does not find the row of a sibling class', async () => {
    expect((await refused(db, () => repo(Card).sync({ id: 2, amount: 5 }))).code).toBe('not_found');
  });

  it('neither matches nor removes the rows of a sibling class', async () => {
    await repo(Card).sync([{ amount: 20, digits: '4242', invoiceId: 1 }], {
      strategy: 'replace',
      scope: 'all',
      uniqueBy: 'amount',
    });
    expect(await payments()).toEqual([transfer, [3, 'card', 20, '4242', null]]);
  });

  it('syncs a relation that only one subclass has', async () => {
    await repo(Invoice).sync({ id: 1, payments: [{ id: 1, kind: 'card', refunds: [{ amount: 2 }] }, 2] });
    expect(await table(db, Refund, 'id', 'amount', 'cardId')).toEqual([[2, 2, 1]]);
  });

  it('removes what only a subclass owns', async () => {
    await repo(Invoice).sync({ id: 1, payments: { delete: [1] } });
    expect(await payments()).toEqual([transfer]);
    expect(await db.rows(Refund)).toEqual([]);
  });

  itBehavesLikeAnyShape(db, {
    root: Invoice,
    graph: (number, size) => ({
      number,
      payments: [
        ...times(size, (amount) => ({ kind: 'card', amount, digits: '4242' })),
        ...times(size, (amount) => ({ kind: 'transfer', amount, reference: 'R' })),
      ],
    }),
    edit: ({ id, payments }) => ({
      id,
      payments: payments.map((payment: any) =>
        payment.digits ? { ...payment, digits: '0005' } : { kind: 'card', amount: 1, digits: '0006' },
      ),
    }),
    events: times(2, () => ['update Card', 'insert Card', 'remove Transfer']).flat(),
  });
});

@Entity()
class Label {
  @PrimaryGeneratedColumn() id: number;
  @Column() name: string;
}

@Syncable({ uniqueBy: 'slug' })
abstract class Content {
  @PrimaryGeneratedColumn() id: number;
  @Column() slug: string;
  @Syncable({ strategy: 'add', uniqueBy: 'name' }) @ManyToOne(() => Label) label: Label;
}

@Entity()
class Essay extends Content {
  @Column() words: number;
}

@Entity()
class Podcast extends Content {
  @Column() minutes: number;
}

describe('concrete inheritance', () => {
  const db = useDatabase([Label, Essay, Podcast]);
  const repo = (target: any): any => db.repo(target);

  it('gives each subclass the columns and relations of its base, in a table of its own', async () => {
    await repo(Essay).sync({ slug: 'tides', words: 900, label: { name: 'sea' } });
    const podcast = await repo(Podcast).sync({ slug: 'tides', minutes: 30, label: { name: 'sea' } });
    expect(await db.rows(Essay)).toEqual([{ id: 1, slug: 'tides', words: 900, labelId: 1 }]);
    expect(await db.rows(Podcast)).toEqual([{ id: 1, slug: 'tides', minutes: 30, labelId: 1 }]);
    expect(podcast).toBeInstanceOf(Podcast);
  });

  it('applies the policy of the base class', async () => {
    await store(db, Essay, { slug: 'tides', words: 900 });
    await repo(Essay).sync({ slug: 'tides', words: 950 });
    expect(pluck(await db.rows(Essay), 'words')).toEqual([950]);
  });

  itBehavesLikeAnyShape(db, {
    root: Essay,
    graph: (slug) => ({ slug, words: 900, label: { name: slug } }),
    edit: ({ slug }) => ({ slug, label: { name: `new ${slug}` } }),
    events: ['insert Label', 'update Essay'],
  });
});
