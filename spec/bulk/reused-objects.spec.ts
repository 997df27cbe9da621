import { useDatabase } from '../../fixtures/harness';
import { catalog, Category, counts, manyPrices, mirror, mirrorAll, Price, rejections } from './catalog';

const db = useDatabase(catalog);

class Line {
  sku: string;
  cents: number;
}

class Cursor {
  #sku: string;
  #cents: number;
  get sku() {
    return this.#sku;
  }
  set sku(sku) {
    this.#sku = sku;
  }
  get cents() {
    return this.#cents;
  }
  set cents(cents) {
    this.#cents = cents;
  }
}

function* refilling(objects: object[], rows: object[]): Generator<any> {
  for (const [at, row] of rows.entries()) yield Object.assign(objects[at % objects.length], row);
}

describe.each([undefined, 1, 150])('a generator that fills its objects again, with chunkSize %s,', (chunkSize) => {
  const length = chunkSize === 1 ? 5 : 500;

  it.each<[string, () => object[]]>([
    ['one entity', () => [new Price()]],
    ['one instance of another class', () => [new Line()]],
    ['one instance with private fields', () => [new Cursor()]],
    ['three objects in turn', () => [{}, {}, {}]],
  ])('has each row read, if it uses %s', async (_, objects) => {
    await db.manager.insert(Price, manyPrices(length));
    const before = await db.snapshot();
    const result = await db.repo(Price).massSync(refilling(objects(), manyPrices(length)), { ...mirror, chunkSize });
    expect([result, await db.snapshot()]).toEqual([counts({ unchanged: length }), before]);
  });

  it('has each row read, if only a nested list and its item are used again', async () => {
    const codes = ['a', 'b', 'c'];
    await db.repo(Category).sync(codes.map((code) => ({ code, products: [{ sku: code }] })));
    const before = await db.snapshot();
    function* categories() {
      const products = [{ sku: '' }];
      for (const code of codes) {
        products[0].sku = code;
        yield { code, products };
      }
    }
    const result = await db.repo(Category).massSync(categories(), { ...mirrorAll, chunkSize });
    expect([result, await db.snapshot()]).toEqual([counts({ unchanged: 3 }), before]);
  });

  it('has a row that waits for the end written as it was given', async () => {
    await db.manager.insert(Price, { sku: 'OLD', cents: 1, barcode: '1' });
    const rows = [
      { sku: 'A', cents: 1, barcode: '1' },
      { sku: 'B', cents: 2, barcode: '2' },
    ];
    await db.repo(Price).massSync(refilling([{}], rows), { ...mirror, chunkSize });
    expect(await db.rows(Price, 'sku', 'cents', 'barcode')).toEqual(rows.toReversed());
  });

  it('has a rejected row reported as it was given', async () => {
    const { onReject } = rejections();
    const skus: string[] = [];
    onReject.mockImplementation((_, row) => skus.push(row.sku));
    const rows = [
      { sku: 'A', cents: 'x' },
      { sku: 'B', cents: 2 },
    ];
    await db.repo(Price).massSync(refilling([new Line()], rows), { ...mirror, chunkSize, onReject });
    expect([skus, await db.rows(Price, 'sku')]).toEqual([['A'], [{ sku: 'B' }]]);
  });
});

it('gives onReject the very instance, where each row is a new one whose getters make new values', async () => {
  class Record {
    readonly #code: string;
    constructor(code: string) {
      this.#code = code;
    }
    get code() {
      return this.#code;
    }
    get products() {
      return [{ sku: this.#code, stock: this.#code === 'b' ? 'many' : 1 }];
    }
  }
  const rows = ['a', 'b', 'c'].map((code) => new Record(code));
  const { onReject } = rejections();
  await db.repo(Category).massSync(rows.values() as any, { onReject });
  expect([onReject.mock.calls[0][1] === rows[1], await db.rows(Category, 'code')]).toEqual([
    true,
    [{ code: 'a' }, { code: 'c' }],
  ]);
});
