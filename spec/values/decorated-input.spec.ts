import { Exclude, Expose, plainToInstance, Transform, Type } from 'class-transformer';
import { Allow, IsDate, IsOptional, Length, Max, ValidateIf, ValidateNested } from 'class-validator';
import { Column, Entity, EntitySchema, ManyToOne, OneToMany, PrimaryGeneratedColumn, type Relation } from 'typeorm';
import { Syncable, SyncConfigError } from 'typeorm-syncable';
import { inOneBatch } from '../../fixtures/calls';
import { faults, useDatabase } from '../../fixtures/harness';
import { json, refused, table } from '../../fixtures/shapes/checks';

const make = <T extends object>(type: new () => T, values: object): T => Object.assign(new type(), values);

function frozen<T>(value: T): T {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(frozen);
  return value;
}

class Floor {
  @Max(9) level: number;
}

class Address {
  @Length(5, 5) zip: string;
  @IsOptional() @IsDate() @Type(() => Date) since?: Date;
  @IsOptional() @ValidateNested() @Type(() => Floor) floors?: Floor[];
  @Allow() notes?: object;
}

class Payment {
  @Allow() kind: string;
}

class Card extends Payment {
  @Length(4, 4) digits: string;
}

const byKind = { property: 'kind', subTypes: [{ name: 'card', value: Card }] };

class Wallet {
  @ValidateNested() @Type(() => Payment, { discriminator: byKind }) main: Payment;
}

class Login {
  token: string;
}

class PinnedLogin {
  readonly #token = 'pinned';
  label = 'pin';
  toJSON() {
    return { token: this.#token };
  }
}

/** Both ways, it edits the object that it is given. */
const encoding = {
  to(login: any) {
    if (login?.token) login.token = `#${login.token}`;
    return login;
  },
  from(login: any) {
    if (login?.token) login.token = login.token.replace(/^#/, '');
    return login;
  },
};
const asText = {
  to: (value: any) => value && JSON.stringify(encoding.to(value)),
  from: (text: any) => encoding.from(JSON.parse(text)),
};
const Json = (transformer?: any) => Column('simple-json', { nullable: true, transformer });

class Money {
  readonly cents: number;
  constructor(amount: number) {
    this.cents = Number(amount.toFixed());
  }
}

class Sign {
  @IsOptional() @Length(1, 3) @Column({ default: 'ok' }) text: string;
}

class Named {
  @Expose() @Column({ default: 'member' }) role: string;
  @Expose({ groups: ['admin'] }) @Column({ default: '' }) motto: string;
}

@Entity()
class Shop extends Named {
  @PrimaryGeneratedColumn() id: number;
  @Expose({ groups: ['admin'] }) declare role: string;
  @Expose() declare motto: string;
  @Transform(({ value }) => value.trim()) @Column({ default: '' }) name: string;
  @Json(encoding) login: Login;
  @Column('text', { nullable: true, transformer: asText }) backup: Login;
  @Transform(({ value }) => value.reverse()) @Json() steps: number[];
  @ValidateNested() @Type(() => Address) @Json() address: Address;
  @ValidateNested() @Json() untyped: Address;
  @ValidateNested() @Type(() => Address) @Column('text', { nullable: true, transformer: asText }) depot: Address;
  @ValidateIf(({ name }) => name !== 'draft') @ValidateNested() @Type(() => Address) @Json() branch: Address;
  @ValidateNested()
  @Type(() => Payment, { discriminator: byKind, keepDiscriminatorProperty: true })
  @Json()
  payments: any;
  @ValidateNested() @Type(() => Payment, { discriminator: byKind }) @Json() deposit: any;
  @ValidateNested() @Type(() => Wallet) @Json() wallet: any;
  @Type(() => Money)
  @Column('int', {
    nullable: true,
    transformer: { to: (money) => money?.cents, from: (cents) => cents && new Money(cents) },
  })
  rent: Money;
  @Column(() => Sign) sign: Sign;
  @Syncable()
  @Transform(({ value }) => value.reverse())
  @OneToMany(() => Till, (till) => till.shop)
  tills: Till[];
}

@Entity()
class Till {
  @PrimaryGeneratedColumn() id: number;
  @Column() code: string;
  @Transform(({ value }) => value * 100) @Column({ default: 0 }) cents: number;
  @Exclude() @Column({ default: false }) isOpen: boolean;
  @ValidateNested() @Json() floor: Floor;
  @ManyToOne(() => Shop, (shop) => shop.tills) shop: Relation<Shop>;
}

class Dto {}

class Bundled {
  id: number;
  role: string;
}
const BundledSchema = new EntitySchema({
  name: 'Bundled',
  target: Bundled,
  columns: { id: { type: 'int', primary: true }, role: { type: 'varchar', default: 'member' } },
});

const db = useDatabase([Shop, Till, BundledSchema]);
const shops = (): any => db.repo(Shop);
const stored = async (column: string) => (await db.rows(Shop, column)).map((row) => JSON.parse(row[column]));
const faultsOf = async (call: () => Promise<unknown>) => faults(await refused(db, call));

const calls = inOneBatch(db);

describe.each(calls)('in %s', (_, call) => {
  const send = (payload: object, options?: object) => call(Shop, [payload], options);

  it.each<[string, string, () => object]>([
    ['plain JSON', 'login', () => ({ token: 'a' })],
    ['frozen JSON', 'login', () => frozen({ token: 'a' })],
    ['an instance', 'login', () => make(Login, { token: 'a' })],
    ['JSON for a text column', 'backup', () => ({ token: 'a' })],
  ])('a transformer that edits %s in place leaves the payload alone, and encodes once', async (_, column, value) => {
    const payload = { [column]: value() };

    await send(payload);

    expect(await db.writes(() => send({ id: 1, ...payload }))).toEqual([]);
    expect([payload[column], await stored(column)]).toEqual([{ token: 'a' }, [{ token: '#a' }]]);
  });

  it('a @Transform that edits a value or a list of rows in place leaves the payload alone', async () => {
    const payload = { steps: [1, 2], tills: [{ code: 'a' }, { code: 'b' }] };
    const before = json(payload);

    await send(payload);

    expect([payload, await stored('steps')]).toEqual([before, [[2, 1]]]);
    expect(await table(db, Till, 'code')).toEqual([['b'], ['a']]);
  });

  it.each([Shop, Dto])('nested rules hold for a JSON column of a %p', async (type: any) => {
    const bad = make(Address, { zip: '1' });
    const values = { address: { zip: '12345', floors: [{ level: 10 }] }, untyped: bad, depot: bad };

    expect(await faultsOf(() => send(make(type, values)))).toEqual([
      'invalid_value at [0].address.floors[0].level',
      'invalid_value at [0].untyped.zip',
      'invalid_value at [0].depot.zip',
    ]);
  });

  it("an entity's @Transform runs on a DTO instance, at every level", async () => {
    await send(make(Dto, { name: ' Mill ', tills: [make(Dto, { code: 'a', cents: 2 })] }));

    expect([await table(db, Shop, 'name'), await table(db, Till, 'cents')]).toEqual([[['Mill']], [[200]]]);
  });

  it('whitelist strips what has no rule from nested objects, and no column', async () => {
    const address = { zip: '12345', extra: 1, floors: [{ level: 1, extra: 1 }], notes: { free: 1 } };
    const payload = frozen({ name: 'Mill', address, untyped: make(Address, { zip: '12345', extra: 1 }) });

    await send(payload, { validate: { whitelist: true } });

    expect(await stored('address')).toEqual([{ zip: '12345', floors: [{ level: 1 }], notes: { free: 1 } }]);
    expect([await stored('untyped'), await table(db, Shop, 'name')]).toEqual([[{ zip: '12345' }], [['Mill']]]);
  });

  it('forbidNonWhitelisted refuses what has no rule in a nested object, and no column', async () => {
    const validate = { whitelist: true, forbidNonWhitelisted: true };

    expect(await faultsOf(() => send({ name: 'Mill', address: { zip: '12345', extra: 1 } }, { validate }))).toEqual([
      'invalid_value at [0].address.extra',
    ]);
  });
});

it('gives a transformer an instance with private fields as it is', async () => {
  await shops().sync({ login: new PinnedLogin() });

  expect(await stored('login')).toEqual([{ token: 'pinned' }]);
});

it("keeps a DTO's value object that is of its @Type already", async () => {
  await shops().sync(make(Dto, { rent: new Money(250) }));

  expect(await table(db, Shop, 'rent')).toEqual([[250]]);
});

describe('nested rules on a JSON column', () => {
  it('pass a loaded entity, with no write, and refuse a bad edit to it', async () => {
    await shops().sync({ address: { zip: '12345', since: '2024-03-01T10:00:00.000Z' } });
    const shop = await db.manager.findOneByOrFail(Shop, { id: 1 });
    const loaded = () => make(Shop, { id: 1, address: shop.address });

    expect(await db.writes(() => shops().sync(loaded()))).toEqual([]);
    Object.assign(shop.address, { zip: '1', constructor: 'none' });
    expect(await faultsOf(() => shops().sync(loaded()))).toEqual(['invalid_value at address.zip']);
  });

  it('hold for an instance with no property set, and in a nested row', async () => {
    const payload = { untyped: new Address(), tills: [{ code: 'a', floor: make(Floor, { level: 10 }) }] };

    expect(await faultsOf(() => shops().sync(payload))).toEqual([
      'invalid_value at untyped.zip',
      'invalid_value at tills[0].floor.level',
    ]);
  });

  it('strip nothing where @ValidateIf turns them off', async () => {
    await shops().sync({ name: 'draft', branch: { extra: 1 } }, { validate: { whitelist: true } });

    expect(await stored('branch')).toEqual([{ extra: 1 }]);
  });
});

it('does not let whitelist hide an embedded object from its rules', async () => {
  await shops().sync({});

  expect(
    await faultsOf(() => shops().sync({ id: 1, sign: { text: 'too long' } }, { validate: { whitelist: true } })),
  ).toEqual(['invalid_value at sign.text']);
});

describe('@Type with a discriminator', () => {
  const card = (digits: string) => ({ kind: 'card', digits });

  it.each<[string, object]>([
    ['payments.digits', { payments: card('1') }],
    ['payments[1].digits', { payments: [{ kind: 'cash' }, card('1')] }],
    ['payments.digits', make(Shop, { payments: card('1') })],
    ['deposit.digits', { deposit: card('1') }],
    ['wallet.main.digits', { wallet: { main: card('1') } }],
  ])("applies the chosen class's rules to %s", async (path, payload) => {
    expect(await faultsOf(() => shops().sync(payload))).toEqual([`invalid_value at ${path}`]);
  });

  it('stores what plainToInstance makes, and leaves the payload alone', async () => {
    const payload = frozen({ payments: [card('1234')], deposit: card('1234'), wallet: { main: card('1234') } });
    const expected = json(plainToInstance(Shop, json(payload)));

    await shops().sync(payload);

    for (const column of Object.keys(payload)) expect(await stored(column)).toEqual([expected[column]]);
  });
});

it("goes by a subclass's @Expose, whether it narrows its parent's to a group or widens it", async () => {
  expect(await faultsOf(() => shops().sync({ role: 'owner' }))).toEqual(['not_allowed at role']);
  await shops().sync({ motto: 'Fresh' });

  expect(await table(db, Shop, 'role', 'motto')).toEqual([['member', 'Fresh']]);
});

describe('the option validate', () => {
  class Schema {
    _def = { typeName: 'ZodObject' };
  }

  it.each<[string, object]>([
    ['a schema', new Schema()],
    ['a schema that is a plain object', { '~standard': { validate: () => ({}) } }],
    ['an instance that shows no state', new Map()],
    ['a misspelt option', { group: ['admin'] }],
  ])('refuses %s, in a call and in the defaults', async (_, validate) => {
    for (const [, call] of calls) await expect(call(Shop, [{}], { validate })).rejects.toThrow(SyncConfigError);
    await expect((async () => db.repo(Shop, { validate }).sync({}))()).rejects.toThrow(SyncConfigError);

    expect(await db.rows(Shop)).toEqual([]);
  });

  it('suggests the option that was meant', async () => {
    await expect(shops().sync({}, { validate: { whiteList: true } })).rejects.toThrow('"whitelist"');
  });

  it("takes an empty object, and the options of NestJS's ValidationPipe", async () => {
    await shops().sync({}, { validate: {} });
    await shops().sync({}, { validate: { whitelist: true, transform: true, exceptionFactory: () => new Error() } });

    expect(await db.rows(Shop)).toHaveLength(2);
  });
});

describe("a bundle in which class-transformer's entry point is another copy than its CommonJS files", () => {
  /** Loads the library beside such a copy, which has put `@Exclude` on `role`. */
  function bundle(hasEsModules: boolean, use: (syncer: any) => Promise<void>) {
    let copy: any, storage: any;
    jest.isolateModules(() => {
      copy = jest.requireActual('class-transformer');
      storage = jest.requireActual('class-transformer/cjs/storage');
    });
    copy.Exclude()(Bundled.prototype, 'role');
    const typeorm = jest.requireActual('typeorm');
    return jest.isolateModulesAsync(async () => {
      jest.doMock('typeorm', () => typeorm);
      jest.doMock('class-transformer', () => copy);
      jest.doMock('class-transformer/esm5/storage', () => (hasEsModules ? storage : {}));
      const { EntitySyncer } = jest.requireActual('typeorm-syncable');
      await use(new EntitySyncer(db.dataSource));
    });
  }

  afterEach(() => {
    for (const name of ['typeorm', 'class-transformer', 'class-transformer/esm5/storage']) jest.dontMock(name);
  });

  it('keeps @Exclude where that copy is its ES modules', () =>
    bundle(true, async (syncer) => {
      await expect(syncer.sync(Bundled, { id: 1, role: 'owner' })).rejects.toMatchObject({ code: 'not_allowed' });
      expect(await db.rows(Bundled)).toEqual([]);
    }));

  it('is otherwise a SyncConfigError, unless transform is off', () =>
    bundle(false, async (syncer) => {
      await expect(syncer.sync(Bundled, { id: 1, role: 'owner' })).rejects.toMatchObject({ name: 'SyncConfigError' });
      await syncer.sync(Bundled, { id: 2 }, { transform: false });
      expect(await table(db, Bundled, 'id')).toEqual([[2]]);
    }));
});
