import { SyncConfigError } from 'typeorm-syncable';
import { describeOn, useDatabase } from '../../fixtures/harness';
import { add, Item, stock } from '../updates/stock';

// Options are checked before any statement, so one database stands for all.
describeOn('sqlite')('an option', () => {
  const db = useDatabase(stock);
  const items = (defaults?: object): any => db.repo(Item, defaults);
  const work = () => db.syncer.unitOfWork();
  const edit = { sku: 'A', note: 'edited' };

  const places: Record<string, (options: any) => unknown> = {
    sync: (options) => items().sync(edit, options),
    syncRelated: (options) => items().syncRelated(1, 'lots', [], options),
    massSync: (options) => items().massSync([edit], options),
    massRemove: (options) => items().massRemove([1], options),
    firstOrNew: (options) => items().firstOrNew({ sku: 'B' }, {}, options),
    firstOrCreate: (options) => items().firstOrCreate({ sku: 'B' }, {}, options),
    updateOrCreate: (options) => items().updateOrCreate({ sku: 'B' }, {}, options),
    fill: (options) => work().fill(Item, edit, options),
    flush: (options) => work().flush(options),
    clone: (options) => items().clone(1, { sku: 'B' }, options),
    findGraph: (options) => items().findGraph(1, options),
    jsonSchema: (options) => items().jsonSchema(options),
    relations: (lots) => items().sync(edit, { relations: { lots } }),
    defaults: (defaults) => items(defaults).sync(edit),
  };
  const helpers = ['firstOrNew', 'firstOrCreate', 'updateOrCreate'];
  const allBut = (...names: string[]) => Object.keys(places).filter((name) => !names.includes(name));
  const asSync = ['sync', 'syncRelated', 'findGraph', 'jsonSchema'];

  beforeEach(() => items().sync({ sku: 'A', stock: 10, lots: [{ code: 'L' }] }));

  async function expectRefused(names: string[], options: object, culprit: string) {
    const before = await db.snapshot();
    for (const name of names) {
      const error = await (async () => places[name](options))().catch((thrown) => thrown);
      expect([name, error]).toEqual([name, expect.any(SyncConfigError)]);
      expect((error as Error).message).toContain(culprit);
    }
    expect(await db.snapshot()).toEqual(before);
  }

  it.each<[string, unknown, string[]]>([
    ['set', { note: 'x' }, ['flush']],
    ['setOnCreate', { note: 'x' }, ['massRemove', 'flush']],
    ['ignore', 'total', ['flush']],
    ['include', 'all', ['flush']],
    ['compute', () => {}, ['massRemove', 'flush']],
    ['combine', { stock: add }, ['massRemove', 'flush']],
    ['preserve', 'id', ['massRemove', 'flush']],
    ['update', () => true, ['massRemove', ...helpers, 'flush', 'clone']],
    ['maxRemoved', 1, [...helpers, 'flush', 'clone']],
    ['everywhere', { ignore: 'total' }, ['flush', 'relations']],
    ['authorize', () => true, ['flush', 'relations']],
    ['input', 'form', ['flush', 'relations']],
    ['onDuplicate', 'last', ['massRemove', ...helpers, 'flush', 'clone', 'relations']],
    ['base', {}, allBut(...asSync)],
    ['onConflict', 'sent', allBut(...asSync, 'defaults')],
    ['report', 'full', allBut(...asSync, 'clone', 'flush')],
    ['maxRejected', 1, allBut('massSync', 'massRemove', 'defaults')],
    ['onChange', () => {}, allBut('massSync', 'massRemove', 'defaults')],
  ])('such as %s is refused where it has no meaning', (name, value, refusing) =>
    expectRefused(refusing, { [name]: value }, `no option "${name}"`),
  );

  it.each<[string, unknown, string]>([
    ['set', 'note', 'sync'],
    ['setOnCreate', { note: undefined }, 'sync'],
    ['ignore', [1], 'sync'],
    ['everywhere', 'all', 'sync'],
    ['include', true, 'findGraph'],
    ['compute', 'total', 'sync'],
    ['authorize', true, 'sync'],
    ['input', 'csv', 'sync'],
    ['onConflict', 'mine', 'sync'],
    ['report', 'all', 'sync'],
    ['update', 'newer', 'sync'],
    ['preserve', true, 'sync'],
    ['onDuplicate', 'both', 'massSync'],
    ['maxRejected', 'few', 'massSync'],
    ['maxRejected', -1, 'massRemove'],
    ['onChange', true, 'massSync'],
    ['deleteDate', true, 'massRemove'],
  ])('such as %s is refused with the value %j, though the input would not reach it', (name, value, place) =>
    expectRefused([place], { [name]: value }, name),
  );

  it('from the defaults is passed over where it has no meaning', async () => {
    const defaults = {
      setOnCreate: { note: 'new' },
      compute: () => {},
      combine: { stock: add },
      update: () => false,
      preserve: 'id',
      maxRemoved: 1,
      onDuplicate: 'last',
      onConflict: 'sent',
      maxRejected: 0,
      onChange: jest.fn(),
    };

    await items(defaults).firstOrCreate({ sku: 'B' });
    await items(defaults).updateOrCreate({ sku: 'A' }, { edition: 2 });
    await items(defaults).clone(1, { sku: 'C' });
    await items(defaults).sync({ sku: 'D' });
    expect(defaults.onChange).not.toHaveBeenCalled();
    await items(defaults).massRemove([2]);

    expect(await items(defaults).findGraph(1)).toMatchObject({ sku: 'A' });
    expect(await db.rows(Item, 'sku', 'stock', 'edition')).toEqual([
      { sku: 'A', stock: 10, edition: 2 },
      { sku: 'C', stock: 10, edition: 2 },
      { sku: 'D', stock: 0, edition: 0 },
    ]);
  });
});
