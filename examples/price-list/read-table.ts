import { stat } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { parse } from 'csv-parse';
import { FileError, readText } from './read-text';

const COLUMNS = ['sku', 'tier', 'name', 'price'] as const;
const DELIMITERS = [',', ';', '\t', '|'];

export type PriceRow = Record<(typeof COLUMNS)[number], string>;

/** A cell without the differences that no one can see, since they would make its sku another one. */
const clean = (cell: string) =>
  cell
    .replace(/\p{Zs}/gu, ' ')
    .replace(/[\u200b\ufeff]/g, '')
    .trim()
    .normalize();
const columnName = (cell: string) => clean(cell).toLowerCase();

/** Finds the header, which may stand below a title, and with it the delimiter. */
async function findHeader(file: string, encoding?: string) {
  let hint = '';
  for await (const start of readText(file, encoding)) {
    for (const [index, text] of start.split(/\r\n|\r|\n/, 20).entries()) {
      for (const delimiter of DELIMITERS) {
        const names = text.replaceAll('"', '').split(delimiter).map(columnName);
        const missing = COLUMNS.filter((column) => !names.includes(column));
        if (!missing.length) return { line: index + 1, delimiter };
        if (missing.length <= 2) hint ||= ` Line ${index + 1} lacks ${missing.join(' and ')}.`;
      }
    }
    break;
  }
  if (!(await stat(file)).size) hint = ' The file is empty.';
  throw new FileError(`Found no header with the columns ${COLUMNS.join(', ')} at the top of the file.${hint}`);
}

/** One kind of line end, so that line numbers and cells with line breaks do not depend on what saved the file. */
async function* withLineFeeds(chunks: AsyncIterable<string>) {
  let afterReturn = false;
  for await (const chunk of chunks) {
    yield (afterReturn ? chunk.replace(/^\n/, '') : chunk).replace(/\r\n?/g, '\n');
    afterReturn = chunk.endsWith('\r');
  }
}

/** Streams the rows below the header as they are written, each with the line on which it starts. */
export async function* readTable(file: string, encoding?: string, onRead?: (bytes: number) => void) {
  const header = await findHeader(file, encoding);
  const parser = parse({
    delimiter: header.delimiter,
    record_delimiter: '\n',
    from_line: header.line,
    info: true,
    trim: true,
    relax_quotes: true,
    relax_column_count: true,
  });
  // A failure of either stream comes out of the loop below.
  pipeline(withLineFeeds(readText(file, encoding, onRead)), parser, () => {});

  let names: string[] | undefined;
  let nextLine = header.line;
  for await (const { record, info } of parser) {
    const cells = (record as string[]).map(clean);
    const line = nextLine;
    nextLine = info.lines + 1;

    if (!names) {
      names = cells.map(columnName);
      const twice = COLUMNS.find((column) => names!.indexOf(column) !== names!.lastIndexOf(column));
      if (twice) throw new FileError(`Line ${line}: there are two columns named ${twice}.`);
    } else if (cells.some(Boolean)) {
      yield { line, row: toRow(cells, names, header.delimiter, line) };
    }
  }
}

/** A line whose key cannot be trusted stops the import, since a mirror would remove the row that was meant. */
function toRow(cells: string[], names: string[], delimiter: string, line: number): PriceRow {
  const row = Object.fromEntries(COLUMNS.map((column) => [column, cells[names.indexOf(column)]])) as PriceRow;
  const text = cells.join(delimiter);
  const fault = (what: string, fix: string) =>
    new FileError(`Line ${line} ${what}: ${JSON.stringify(text.slice(0, 80))}. ${fix}`);

  // Blank cells beyond the header do no harm, unless a price like 0,35 has split and pushed them there.
  const extra = cells.slice(names.length);
  const splitPrice = /^\D?\d+,\d/.test(cells.slice(names.indexOf('price')).join(delimiter));
  if (
    cells.length <= names.findLastIndex(Boolean) ||
    extra.some(Boolean) ||
    (extra.length && splitPrice && delimiter === ',')
  ) {
    throw fault(
      `has ${cells.length} cells, but the header has ${names.length}`,
      `Give it one cell for each column, with quotes around any that holds ${JSON.stringify(delimiter)}, or delete it if it is no article.`,
    );
  }
  if (text.split('\n').filter((part) => part.split(delimiter).length >= names.length).length > 1) {
    throw fault('has a quote that takes in the next row', 'Close the quote.');
  }
  if (!row.sku) throw fault('has no sku', 'Give it one, or delete it if it is no article.');
  if (/^\d[.,]\d+E\+\d+$/.test(row.sku)) {
    throw fault('has a sku that a spreadsheet has rounded', 'Format that column as text.');
  }
  return row;
}
