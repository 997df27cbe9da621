import { pipeline } from 'node:stream';
import { parse } from 'csv-parse';
import { plainNumber } from './plain-number';
import { FileError, readText } from './read-text';

const COLUMNS = ['sku', 'tier', 'name', 'price'] as const;
const DELIMITERS = [',', ';', '\t', '|'];

export type PriceRow = Record<(typeof COLUMNS)[number], string>;

export interface ReadOptions {
  encoding?: string;
  decimalComma?: boolean;
  onRead?: (bytes: number) => void;
}

const lines = new WeakMap<object, number>();

/** The line of the file on which a row starts. */
export const lineOf = (row: object) => lines.get(row)!;

/** The same for a row that is known by its index. The file is read again, so that no line is kept in memory. */
export async function lineAt(file: string, index: number, encoding?: string) {
  for await (const row of readPrices(file, { encoding })) if (index-- === 0) return lineOf(row);
}

const clean = (cell: string) => cell.trim().normalize();
const columnName = (cell: string) => clean(cell).toLowerCase();

/** Finds the header, which may stand below a title, and with it the delimiter. */
async function findHeader(file: string, encoding?: string) {
  for await (const start of readText(file, encoding)) {
    for (const [index, text] of start.split(/\r\n|\r|\n/, 20).entries()) {
      for (const delimiter of DELIMITERS) {
        const names = text.replaceAll('"', '').split(delimiter).map(columnName);
        if (COLUMNS.every((column) => names.includes(column))) return { line: index + 1, delimiter };
      }
    }
    break;
  }
  throw new FileError(`Found no header with the columns ${COLUMNS.join(', ')} at the top of the file.`);
}

/** One kind of line end, so that line numbers and cells with line breaks do not depend on what saved the file. */
async function* withLineFeeds(chunks: AsyncIterable<string>) {
  let afterReturn = false;
  for await (const chunk of chunks) {
    yield (afterReturn ? chunk.replace(/^\n/, '') : chunk).replace(/\r\n?/g, '\n');
    afterReturn = chunk.endsWith('\r');
  }
}

/** Streams the rows of a price list. Values stay text: `massSync` parses them, and rejects what it cannot. */
export async function* readPrices(file: string, { encoding, decimalComma, onRead }: ReadOptions = {}) {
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
      const row = toRow(cells, names, line);
      row.price = plainNumber(row.price, decimalComma);
      if (header.delimiter !== ',' && /^-?[1-9]\d{0,2}\.\d{3}$/.test(row.price) && !decimalComma) {
        throw new FileError(
          `Line ${line}: the price ${row.price} may mean thousands. If so, pass --decimal-comma; if not, write two decimals.`,
        );
      }
      lines.set(row, line);
      yield row;
    }
  }
}

function toRow(cells: string[], names: string[], line: number): PriceRow {
  // With cells out of place the key cannot be trusted, and a mirror would remove the row that was meant.
  if (cells.length < names.findLastIndex(Boolean) + 1 || cells.slice(names.length).some(Boolean)) {
    throw new FileError(`Line ${line} has ${cells.length} cells, but the header has ${names.length}.`);
  }

  const row = Object.fromEntries(COLUMNS.map((column) => [column, cells[names.indexOf(column)]])) as PriceRow;
  if (!row.sku) throw new FileError(`Line ${line} has no sku.`);
  return row;
}
