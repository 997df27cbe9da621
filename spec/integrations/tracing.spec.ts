import { PgInstrumentation } from '@opentelemetry/instrumentation-pg';
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { describeOn, refusal, useDatabase } from '../../fixtures/harness';
import { Order, OrderLine, shop } from '../../fixtures/shop';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- it has no types here
const pg = require('pg');

describeOn('postgres')("statements that share a round trip, where something wraps pg's query", () => {
  const db = useDatabase(shop);
  const edit = (sku: string) => db.repo(Order).sync({ id: 1, reference: sku, lines: [{ sku }], tags: [] });
  const skus = async () => (await db.rows(OrderLine)).map(({ sku }) => sku);

  beforeEach(() => db.repo(Order).sync({ reference: 'A', lines: [{ sku: 'a' }] }));
  afterEach(() => jest.restoreAllMocks());

  it.each([false, true])(
    'are written and traced under OpenTelemetry (SQL comments: %s)',
    async (addSqlCommenterCommentToQueries) => {
      const exporter = new InMemorySpanExporter();
      const instrumentation = new PgInstrumentation({ addSqlCommenterCommentToQueries, enabled: false });
      instrumentation.setTracerProvider(
        new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
      );
      // Jest loads modules itself, so the patch has to be applied by hand.
      const [definition] = instrumentation.getModuleDefinitions();
      definition.patch!(pg);
      try {
        for (const sku of 'bcdefgh') await edit(sku);
        expect(
          (await refusal(db.repo(Order).sync({ id: 1, reference: 'x', lines: [{ quantity: null as any }] }))).code,
        ).toBe('constraint');
      } finally {
        definition.unpatch!(pg);
      }
      expect(await skus()).toEqual(['h']);
      expect(JSON.stringify(exporter.getFinishedSpans().map(({ attributes }) => attributes))).toContain('INSERT INTO');
    },
  );

  const failure = new Error('The wrapper failed.');

  it.each<[string, (send: (...given: unknown[]) => unknown, query: any, callback: any) => unknown]>([
    [
      'throws',
      () => {
        throw failure;
      },
    ],
    ['returns a rejected promise', () => Promise.reject(failure)],
    ['calls back with an error', (_, __, callback) => callback(failure)],
    ['calls back without sending', (_, __, callback) => callback(null)],
    ['sends only the text', (send, { text }, callback) => send(text, callback)],
  ])('fail the call, and leave the old rows, if the wrapper %s', async (_, wrapper) => {
    const { query } = pg.Client.prototype;
    jest.spyOn(pg.Client.prototype, 'query').mockImplementation(function (this: unknown, ...given: any[]) {
      return given[0].submit ? wrapper(query.bind(this), given[0], given[1]) : query.apply(this, given);
    });
    await expect(edit('b')).rejects.toThrow();
    expect(await skus()).toEqual(['a']);
  });

  it('are written if the wrapper drops the callback', async () => {
    const { query } = pg.Client.prototype;
    jest.spyOn(pg.Client.prototype, 'query').mockImplementation(function (this: unknown, ...given: any[]) {
      return query.apply(this, given[0].submit ? [given[0]] : given);
    });
    await edit('b');
    expect(await skus()).toEqual(['b']);
  });
});
