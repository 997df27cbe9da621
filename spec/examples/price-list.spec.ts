import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeChange } from '../../examples/price-list/describe-change';
import { importPrices, type ImportOptions } from '../../examples/price-list/import-prices';
import { Price } from '../../examples/price-list/price';
import { itOn, useDatabase } from '../../fixtures/harness';

const db = useDatabase([Price]);
const root = join(__dirname, '../..');
const sample = (name: string) => readFileSync(join(root, 'examples/price-list', name), 'utf8');
const clean = sample('prices.csv');
let folder: string;

beforeAll(() => void (folder = mkdtempSync(join(tmpdir(), 'price-list-'))));
afterAll(() => rmSync(folder, { recursive: true }));

async function run(content: string | Buffer, options: Partial<ImportOptions> = {}) {
  const file = join(folder, 'prices.csv');
  writeFileSync(file, content);
  const rejected: Record<string, string> = {};
  const onReject = (line: number | undefined, reason: string) => void (rejected[line ?? 'stored'] = reason);
  return { counts: await importPrices(db.dataSource, file, { supplier: 'mill', onReject, ...options }), rejected };
}

const stored = async () => (await db.rows(Price)).map(({ sku, tier, name, price }) => [sku, tier, name, Number(price)]);
const separatedBy = (delimiter: string) => clean.replace(/,(?! )/g, delimiter);
const withCommas = separatedBy(';').replaceAll('.', ',');
const list = (...rows: string[]) => ['sku;tier;name;price', ...rows].join('\n');
const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le');

const cleanRows = [
  ['BOLT-M6', 1, 'Hex bolt M6', 0.35],
  ['BOLT-M6', 100, 'Hex bolt M6', 0.28],
  ['NUT-M6', 1, 'Nut M6, zinc plated', 0.12],
  ['PIPE-12', 1, 'Copper pipe 1/2"', 8.9],
  ['VICE-150', 1, 'Étau 150 mm', 129],
  ['LATHE-750', 1, 'Bench lathe', 1249.5],
];

it.each<[string, string | Buffer, object?]>([
  ['a clean file', clean, {}],
  ['a byte-order mark', `\ufeff${clean}`, {}],
  ['UTF-16 with tabs', utf16(separatedBy('\t')), {}],
  ['big-endian UTF-16', utf16(clean).swap16(), {}],
  ['a code page that is named', Buffer.from(clean, 'latin1'), { encoding: 'windows-1252' }],
  ['semicolons', separatedBy(';'), {}],
  ['decimal commas', withCommas, {}],
  ['decimal commas with thousands points', withCommas.replace('1249', '1.249'), {}],
  ['decimal commas with thousands spaces', withCommas.replace('1249', '1\u202f249'), {}],
  ['both decimal marks, where no cell is in doubt', withCommas.replace('0,35', '0.35'), {}],
  ['a currency sign', withCommas.replace(/,\d+$/gm, '$& €'), {}],
  ['spaces copied from a web page', clean.replaceAll(' ', '\u00a0').replace('NUT', '\u200bNUT'), {}],
  ['thousands separators', clean.replace('1249.50', '"1,249.50"'), {}],
  ['CRLF', clean.replaceAll('\n', '\r\n'), {}],
  ['empty rows', clean.replaceAll('\n', '\n\n,,,\n'), {}],
  ['a header in other case, with spaces', clean.replace('sku,tier', 'SKU , Tier'), {}],
  ['a title above the header', `Spring prices,,,\n\n${clean}`, {}],
  ['an extra column', clean.replaceAll('\n', ',note\n'), {}],
])('reads %s', async (_, content, options) => {
  expect((await run(content, options)).rejected).toEqual({});
  expect(await stored()).toEqual(cleanRows);
});

it.each<[string, string, number[], object]>([
  ['a later decimal comma', list('A;1.000;Lathe;1.250', 'B;1;Nut;0,35'), [1000, 1250], {}],
  ['a later decimal point', list('A;1,000;Lathe;1,250', 'B;1;Nut;0.35'), [1000, 1250], {}],
  ['a decimal comma like its own', list('A;1;Bolt;1,250', 'B;1;Nut;0,350'), [1, 1.25], {}],
  ['the thousands of a million', list('A;1;Lathe;1.250', 'B;1;Mill;1.000.000'), [1, 1250], {}],
  ['a comma that is announced', list('A;1.000;Lathe;1.250'), [1000, 1250], { decimalMark: ',' }],
  ['a point that is announced', list('A;1.000;Bolt;1.250'), [1, 1.25], { decimalMark: '.' }],
])('settles a number that reads two ways by %s', async (_, content, [tier, price], options) => {
  expect((await run(content, options)).rejected).toEqual({});
  expect((await stored())[0]).toEqual(['A', tier, expect.any(String), price]);
});

describe('with the sample stored', () => {
  const next = sample('prices-next.csv');
  const nextCounts = { inserted: 1, updated: 1, unchanged: 3, removed: 1, rejected: 1 };

  beforeEach(() => run(clean));

  it('mirrors the next list, and keeps the old price of a rejected row', async () => {
    const { counts, rejected } = await run(next);

    expect(counts).toMatchObject(nextCounts);
    expect(rejected).toEqual({ 4: expect.stringContaining('price') });
    expect(await stored()).toEqual([
      ['BOLT-M6', 1, 'Hex bolt M6', 0.39],
      ...[1, 2, 4, 5].map((index) => cleanRows[index]),
      ['WASHER-M6', 1, 'Washer M6', 0.04],
    ]);
  });

  it('describes each change of a dry run, and makes none', async () => {
    const changes: string[] = [];
    const { counts } = await run(next, { dryRun: true, onChange: (change) => changes.push(describeChange(change)) });

    expect(counts).toMatchObject(nextCounts);
    expect(changes.sort()).toEqual([
      'insert WASHER-M6, tier 1: "Washer M6" at 0.04',
      'remove PIPE-12, tier 1: "Copper pipe 1/2\\"" at 8.90',
      'update BOLT-M6, tier 1: price 0.35 -> 0.39',
    ]);
    expect(await stored()).toEqual(cleanRows);
  });

  it.each([0, '10%'] as const)('stops at more than %s rejected rows, and changes nothing', async (maxRejected) => {
    await expect(run(next, { maxRejected })).rejects.toMatchObject({ code: 'limit' });
    expect(await stored()).toEqual(cleanRows);
  });

  it.each([
    [undefined, 0.4, ['8']],
    ['first', 0.4, []],
    ['last', 0.5, []],
  ] as const)('takes one price of an article listed twice, with onDuplicate %s', async (onDuplicate, price, lines) => {
    const { rejected } = await run(`${clean.replace('0.35', '0.40')}BOLT-M6,1,Hex bolt M6,0.50`, { onDuplicate });

    expect(Object.keys(rejected)).toEqual(lines);
    expect(await stored()).toEqual([['BOLT-M6', 1, 'Hex bolt M6', price], ...cleanRows.slice(1)]);
  });

  it("leaves another supplier's prices", async () => {
    await run(next, { supplier: 'forge' });

    expect((await stored()).slice(0, 6)).toEqual(cleanRows);
  });

  it.each(['\n', '\r\n'])('counts empty rows and line breaks in cells into line numbers, with %j', async (end) => {
    const lines = [
      'Title',
      'sku,tier,name,price',
      '',
      'A,1,"Two',
      'lines",free',
      ',,,',
      'B,1,Refund,-1',
      'C,1,Clamp,2',
    ];

    expect(Object.keys((await run(lines.join(end))).rejected)).toEqual(['4', '7']);
  });

  it('does not take a row of totals for an article', async () => {
    expect((await run(`${clean}Total,105,,1388.15\n`)).rejected).toEqual({ 8: expect.stringContaining('name') });
    expect(await stored()).toEqual(cleanRows);
  });

  it('names the column of a blank cell, and keeps the row', async () => {
    expect((await run(clean.replace('0.35', ''))).rejected).toEqual({ 2: expect.stringMatching(/^price: .*required/) });
    expect(await stored()).toEqual(cleanRows);
  });

  it('rejects a price that is a number with neither mark', async () => {
    const { rejected } = await run(withCommas.replace('1249,50', '12.49,50'));

    expect(rejected).toEqual({ 7: expect.stringContaining('"12.49,50"') });
    expect(await stored()).toEqual(cleanRows);
  });

  it.each<[string, string | Buffer, RegExp]>([
    ['an unnamed code page', Buffer.from(clean, 'latin1'), /--encoding/],
    ['a workbook', Buffer.from('PK\x03\x04'), /workbook/],
    ['an empty file', '', /no header/],
    ['a missing column', clean.replace('tier', 'level'), /no header.*Line 1 lacks tier/],
    ['a column twice', clean.replace('price', 'price,Price'), /two columns named price/],
    ['a header alone', 'sku,tier,name,price\n', /empty/i],
    ['a row cut short', clean.slice(0, -15), /Line 7 has 3 cells/],
    ['a row with cells out of place', clean.replace('0.35', '0,35'), /Line 2 has 5 cells/],
    ['a row with no sku', clean.replace('NUT-M6', ''), /Line 4 has no sku/],
    ['a tier that is no number', clean.replace('100', 'bulk'), /Line 3.*tier/],
    ['a point that may mark thousands', list('A;1;Lathe;1.249'), /Line 2.*price 1\.249.*--decimal-comma/],
    ['a comma that may mark thousands', list('A;1;Lathe;1,249'), /Line 2.*price 1,249.*--decimal-point/],
    ['such a number among both marks', list('A;1;a;0,35', 'B;1;b;1.249', 'C;1;c;0.35'), /Line 3.*price 1\.249/],
    ['a tier that only its decimals would make small', clean.replace('100', '1.000'), /Line 3.*tier 1\.000/],
    ['two currencies', list('A;1;a;$1', 'B;1;b;2 €'), /Line 3.*€.*\$/],
    ['a price that spills into a blank column', 'sku,tier,name,price,note\nA,1,a,0,35,', /Line 2 has 6 cells/],
    ['a note below the table', `${clean}Prices exclude VAT`, /Line 8.*"Prices exclude VAT"/],
    ['a sku that a spreadsheet has rounded', clean.replace('NUT-M6', '4.00638E+12'), /Line 4.*4\.00638E\+12/],
    ['a quote that swallows a row', list('A;1;"Pipe;1', 'B;1;Pipe 2";3'), /Line 2.*quote/],
    ['a quote left open', `${clean}A,1,"Open,1\n`, /Quote Not Closed/],
  ])('stops at %s, names the cause and changes nothing', async (_, content, cause) => {
    await expect(run(content)).rejects.toThrow(cause);
    expect(await stored()).toEqual(cleanRows);
  });
});

itOn('sqlite')('runs from the command line', () => {
  const command = ['-r', '@swc-node/register', 'examples/price-list/main.ts', '--dry-run'];
  const { status, stdout } = spawnSync(process.execPath, command, {
    cwd: root,
    env: { ...process.env, DATABASE_URL: '' },
    encoding: 'utf8',
  });

  expect(stdout).toMatch(/6 inserted.*1 inserted, 1 updated, 3 unchanged, 1 removed, 1 rejected\n {2}Line 4: price/s);
  expect(stdout).toContain('  update BOLT-M6, tier 1: price 0.35 -> 0.39\n');
  expect(status).toBe(0);
});
