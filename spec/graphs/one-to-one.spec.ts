import { blog, Profile, seedBlog, User } from '../../fixtures/blog';
import { faults, refusal, useDatabase } from '../../fixtures/harness';
import { Address, Shop, shop } from '../../fixtures/shop';

const db = useDatabase([...blog, ...shop]);

describe('a one-to-one whose child holds the key', () => {
  const profiles = async () => (await db.rows(Profile, 'id', 'userId', 'bio')).map(Object.values);
  const others = [
    [2, 2, 'Reviews'],
    [3, null, 'Unclaimed'],
  ];

  beforeEach(() => seedBlog(db.manager));

  it('creates the row where there is none', async () => {
    await db.repo(User).sync({ id: 3, profile: { bio: 'Visits' } });

    expect(await profiles()).toEqual([[1, 1, 'Edits'], ...others, [4, 3, 'Visits']]);
  });

  it.each([[{ bio: 'Edited' }], [{ id: 1, bio: 'Edited' }]])(
    'updates the row that is there for %j',
    async (profile) => {
      await db.repo(User).sync({ id: 1, profile });

      expect(await profiles()).toEqual([[1, 1, 'Edited'], ...others]);
    },
  );

  it('removes the row for null under replace', async () => {
    await db.repo(User).sync({ id: 1, profile: null });

    expect(await profiles()).toEqual(others);
  });

  it.each([[{ strategy: 'add' }], [{ strategy: 'attach' }], [{ orphans: 'detach' }]] as const)(
    'only unlinks the row for null with %j',
    async (profile) => {
      await db.repo(User).sync({ id: 1, profile: null }, { relations: { profile } });

      expect(await profiles()).toEqual([[1, null, 'Edits'], ...others]);
    },
  );

  it('frees the unique key before a new row takes it', async () => {
    await db
      .repo(User)
      .sync({ id: 1, profile: { id: 99, bio: 'Fresh' } }, { relations: { profile: { onMissing: 'create' } } });

    expect(await profiles()).toEqual([...others, [4, 1, 'Fresh']]);
  });

  it('adopts a row with no parent under attach, and unlinks the old one', async () => {
    await db.repo(User).sync({ id: 1, profile: 3 }, { relations: { profile: { strategy: 'attach' } } });

    expect(await profiles()).toEqual([
      [1, null, 'Edits'],
      [2, 2, 'Reviews'],
      [3, 1, 'Unclaimed'],
    ]);
  });

  it.each([
    ["another parent's row", 2],
    ['a row with no parent', 3],
  ])('does not find %s', async (_, id) => {
    const error = await refusal(db.repo(User).sync({ id: 1, profile: { id, bio: 'Taken' } }));

    expect(faults(error)).toEqual(['not_found at profile']);
    expect(await profiles()).toEqual([[1, 1, 'Edits'], ...others]);
  });

  it('lets two parents exchange their rows', async () => {
    await db.repo(User).sync([
      { id: 1, profile: 2 },
      { id: 2, profile: 1 },
    ]);

    expect(await profiles()).toEqual([
      [1, 2, 'Edits'],
      [2, 1, 'Reviews'],
      [3, null, 'Unclaimed'],
    ]);
  });
});

describe('a one-to-one whose parent holds the key', () => {
  const [high, mill, dock] = [1, 2, 3].map((n) => `00000000-0000-4000-8000-00000000000${n}`);
  const pointers = async () => (await db.rows(Shop)).map((row) => row.addressId);
  const streets = async () => (await db.rows(Address)).map((row) => row.street);

  beforeEach(async () => {
    await db.manager.insert(Address, [
      { id: high, street: 'High Street' },
      { id: mill, street: 'Mill Lane' },
    ]);
    await db.manager.insert(Shop, [
      { name: 'Bakery', addressId: high },
      { name: 'Florist', addressId: mill },
    ]);
  });

  it('creates the row before the parent that points at it', async () => {
    await db.repo(Shop).sync({ name: 'Grocer', address: { street: 'Dock Road' } });

    const created = await db.manager.findOneByOrFail(Address, { street: 'Dock Road' });
    expect(await pointers()).toEqual([high, mill, created.id]);
  });

  it('updates the row that is there when no key is sent', async () => {
    await db.repo(Shop).sync({ id: 1, address: { street: 'Low Street' } });

    expect(await pointers()).toEqual([high, mill]);
    expect(await streets()).toEqual(['Low Street', 'Mill Lane']);
  });

  it('inserts, repoints and then deletes when another key is sent', async () => {
    const writes = await db.writes(() => db.repo(Shop).sync({ id: 1, address: { id: dock, street: 'Dock Road' } }));

    expect(writes.map((sql) => /INSERT|UPDATE|DELETE/.exec(sql)![0])).toEqual(['INSERT', 'UPDATE', 'DELETE']);
    expect(await pointers()).toEqual([dock, mill]);
    expect(await streets()).toEqual(['Mill Lane', 'Dock Road']);
  });

  it('removes the row for null under replace', async () => {
    await db.repo(Shop).sync({ id: 1, address: null });

    expect(await pointers()).toEqual([null, mill]);
    expect(await streets()).toEqual(['Mill Lane']);
  });

  it.each(['add', 'attach'] as const)('keeps the row for null under %s', async (strategy) => {
    await db.repo(Shop).sync({ id: 1, address: null }, { relations: { address: { strategy } } });

    expect(await pointers()).toEqual([null, mill]);
    expect(await streets()).toEqual(['High Street', 'Mill Lane']);
  });

  it.each([[{ address: { id: mill, street: 'Taken' } }], [{ addressId: mill }]])(
    "does not find another parent's row in %j",
    async (value) => {
      const before = await db.snapshot();

      expect((await refusal(db.repo(Shop).sync({ id: 1, ...value }))).code).toBe('not_found');
      expect(await db.snapshot()).toEqual(before);
    },
  );

  it("takes another parent's row with transfer", async () => {
    await db.repo(Shop).sync({ id: 1, address: mill }, { relations: { address: { transfer: true } } });

    expect(await pointers()).toEqual([mill, null]);
    expect(await streets()).toEqual(['Mill Lane']);
  });

  it('lets two parents exchange their rows', async () => {
    await db.repo(Shop).sync([
      { id: 1, address: mill },
      { id: 2, address: high },
    ]);

    expect(await pointers()).toEqual([mill, high]);
    expect(await streets()).toEqual(['High Street', 'Mill Lane']);
  });
});
