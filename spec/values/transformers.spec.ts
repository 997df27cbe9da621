import { randomBytes } from 'node:crypto';
import { Column, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { SyncConfigError } from 'typeorm-syncable';
import { faults, inTimeZone, refusal, useDatabase } from '../../fixtures/harness';

class Money {
  readonly #cents: number;
  constructor(cents: number) {
    this.#cents = cents;
  }
  get cents() {
    return this.#cents;
  }
  toJSON() {
    return { cents: this.#cents };
  }
}

class Email {
  constructor(readonly address: string) {}
  toJSON() {
    return this.address;
  }
}

class Sku {
  constructor(readonly code: string) {}
  toString() {
    return this.code;
  }
}

const salted = (text: unknown) => `${randomBytes(4).toString('hex')}:${text}`;

@Entity()
class Supplier {
  @PrimaryGeneratedColumn() id: number;
  @Column({ default: '' }) name: string;
  @Column('int', {
    nullable: true,
    transformer: { to: (money) => money?.cents, from: (cents) => (cents === null ? null : new Money(cents)) },
  })
  credit: Money;
  @Column('text', {
    nullable: true,
    transformer: { to: (email) => email?.address, from: (text) => text && new Email(text) },
  })
  email: Email;
  @Column('text', {
    nullable: true,
    transformer: { to: (sku) => sku?.toString(), from: (text) => text && new Sku(text) },
  })
  sku: Sku;
  @Column('date', {
    nullable: true,
    transformer: { to: (day) => day?.toISOString().slice(0, 10), from: (text) => text && new Date(text) },
  })
  since: Date;
  @Column('text', {
    nullable: true,
    transformer: { to: (text) => text && salted(text), from: (text) => text && text.slice(9) },
  })
  iban: string;
  @Column('text', {
    nullable: true,
    transformer: { to: (pin) => pin && salted(pin), from: (text) => text && Number(text.slice(9)) },
  })
  pin: number;
  @Column('bigint', {
    nullable: true,
    transformer: { to: (id) => id?.toString(), from: (text) => text && Number(text) },
  })
  ledger: number;
}

const db = useDatabase([Supplier]);
const sync = (payload: any, options?: any): Promise<any> => db.repo<any>(Supplier).sync(payload, options);
const asJson = (value: unknown) => JSON.parse(JSON.stringify(value));

describe('a value object with private fields', () => {
  beforeEach(() => sync({ credit: new Money(100) }));

  it('is updated', async () => {
    await sync({ id: 1, credit: new Money(250) });

    expect(await db.rows(Supplier, 'credit')).toEqual([{ credit: 250 }]);
  });

  it('is stored when a hook replaces it', async () => {
    db.subscribe({ beforeUpdate: ({ entity }: any) => void (entity.credit = new Money(250)) });

    await sync({ id: 1, name: 'Mill' });

    expect(await db.rows(Supplier, 'credit')).toEqual([{ credit: 250 }]);
  });
});

describe('the JSON of a result', () => {
  it('does not clear a value object that is a string in JSON', async () => {
    await sync(asJson(await sync({ email: new Email('sales@example.com') })));

    expect(await db.rows(Supplier, 'email')).toEqual([{ email: 'sales@example.com' }]);
  });

  it('does not store a value object as [object Object]', async () => {
    await sync(asJson(await sync({ sku: new Sku('A-1') }))).catch(() => {});

    expect(await db.rows(Supplier, 'sku')).toEqual([{ sku: 'A-1' }]);
  });
});

describe('east of UTC', () => {
  inTimeZone('Asia/Tokyo');

  it('keeps the calendar date of a transformed date column', async () => {
    await sync({ since: '2024-03-01' });

    expect(await db.manager.query('SELECT CAST(since AS CHAR(10)) AS since FROM supplier')).toEqual([
      { since: '2024-03-01' },
    ]);
  });
});

describe('an encrypted column', () => {
  it('refuses an object for a string', async () => {
    expect(faults(await refusal(sync({ iban: { $ne: '' } })))).toEqual(['invalid_value at iban']);
  });

  it.each<[string, () => Promise<unknown>]>([
    ['uniqueBy', () => sync({ iban: 'DE1' }, { uniqueBy: 'iban' })],
    ['a part of uniqueBy', () => sync({ name: 'Mill', pin: 1234 }, { uniqueBy: ['name', 'pin'] })],
    ['orUniqueBy', () => sync({ name: 'Other', iban: 'DE1' }, { uniqueBy: 'name', orUniqueBy: ['iban'] })],
    ['the key of a feed', () => db.repo(Supplier).massSync([{ iban: 'DE1' }], { uniqueBy: 'iban' })],
    ['the match of firstOrCreate', () => db.repo(Supplier).firstOrCreate({ iban: 'DE1' })],
  ])('cannot be %s, since it is stored differently each time', async (_, call) => {
    await sync({ name: 'Mill', iban: 'DE1', pin: 1234 });

    await expect(call()).rejects.toThrow(SyncConfigError);
    expect(await db.rows(Supplier, 'name')).toEqual([{ name: 'Mill' }]);
  });

  it('writes nothing for the same value from a form', async () => {
    await sync({ pin: '1234' });

    expect(await db.writes(() => sync({ id: 1, pin: '1234' }))).toEqual([]);
  });
});

it('refuses digits that a transformed number would lose', async () => {
  expect(faults(await refusal(sync({ ledger: '9007199254740993' })))).toEqual(['invalid_value at ledger']);
});

describe('transformers as applications write them', () => {
  class Price {
    constructor(readonly cents: number) {}
    toJSON = () => (this.cents / 100).toFixed(2);
  }
  const column = (type: string, to: (value: any) => any, from = (value: any) => value, more = {}) =>
    Column(type as any, { nullable: true, transformer: { to, from }, ...more });

  @Entity()
  class Offer {
    @PrimaryGeneratedColumn() id: number;
    @column('bigint', (at) => (at instanceof Date ? at.getTime() : null), (ms) => ms && new Date(+ms))
    endsAt: any;
    @column('integer', (price) => price?.cents, (cents) => cents && new Price(cents))
    price: any;
    @column('integer', (amount) => amount && amount * 100) fee: number;
    @column('varchar', (currency) => currency ?? 'EUR') currency: string;
    @column('varchar', (unit) => unit ?? null, undefined, { default: 'piece' }) unit: string;
    @Column('smallint', { nullable: true }) isOpen: boolean;
  }
  const own = useDatabase([Offer]);
  const stored = async (name: string) => String((await own.rows(Offer, name))[0][name]);

  it('get a date from its JSON, where they would make null of text', async () => {
    await own.repo(Offer).sync({ endsAt: '2024-03-01T00:00:00.000Z' });
    expect(await stored('endsAt')).toBe(String(Date.UTC(2024, 2, 1)));
  });

  it('do not take a number in the unit of its JSON for one in the unit of its column', async () => {
    const offer = asJson(await own.repo(Offer).sync({ price: new Price(1200) }));
    await own.repo(Offer).sync(offer);
    const error = await refusal(own.repo(Offer).sync({ ...offer, price: '13.00' }));

    expect([faults(error), await stored('price')]).toEqual([['invalid_value at price'], '1200']);
  });

  it('may leave the error of a multiplication on a whole number, but no fraction', async () => {
    await own.repo(Offer).sync({ fee: 19.99 });
    const error = await refusal(own.repo(Offer).sync({ id: 1, fee: 19.995 }));

    expect([faults(error), await stored('fee')]).toEqual([['invalid_value at fee'], '1999']);
  });

  it('supply a value that is left out of a new row, as under save()', async () => {
    await own.repo(Offer).sync({});
    expect([await stored('currency'), await stored('unit')]).toEqual(['EUR', 'piece']);
  });

  it('are not needed for a boolean in a column of whole numbers', async () => {
    await own.repo(Offer).sync({ isOpen: true });
    expect(await stored('isOpen')).toBe('1');
  });
});
