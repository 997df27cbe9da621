import { isAmbiguous, marksOf, plainNumber, type DecimalMark } from './plain-number';
import { readTable } from './read-table';
import { FileError } from './read-text';

const NUMBERS = ['tier', 'price'] as const;
const CURRENCY = /^[$€£¥]|[$€£¥]$/;

export interface ReadOptions {
  encoding?: string;
  /** How to read a number like `1.234`. By default the file's other numbers decide. */
  decimalMark?: DecimalMark;
  onRead?: (bytes: number) => void;
}

const withoutCurrency = (cell: string) => cell.replace(CURRENCY, '').trim();

/** The decimal mark on which a file's numbers agree, if any. It takes a pass of its own, so that no row waits in memory. */
async function findDecimalMark(file: string, encoding?: string) {
  const found = new Set<DecimalMark>();
  for await (const { row } of readTable(file, encoding)) {
    for (const column of NUMBERS) {
      const marks = marksOf(withoutCurrency(row[column]));
      if (marks.length === 1) found.add(marks[0]);
    }
  }
  return found.size === 1 ? [...found][0] : undefined;
}

/** Streams the rows of a price list. Values stay text: `massSync` parses them, and rejects what it cannot. */
export async function* readPrices(file: string, { encoding, decimalMark, onRead }: ReadOptions = {}) {
  let fileMark = decimalMark;
  let currency: string | undefined;

  for await (const { line, row } of readTable(file, encoding, onRead)) {
    // The table stores no currency, so a sign can be dropped only while it is the same throughout.
    const sign = CURRENCY.exec(row.price)?.[0];
    currency ??= sign;
    if (sign && sign !== currency) {
      throw new FileError(`Line ${line}: the price ${row.price} follows prices in ${currency}. Use one currency.`);
    }
    row.price = withoutCurrency(row.price);

    for (const column of NUMBERS) {
      const text = row[column];
      if (!isAmbiguous(text)) {
        row[column] = plainNumber(text);
        continue;
      }
      fileMark ??= await findDecimalMark(file, encoding);
      // A tier is part of the key: taking 1.000 for 1 on the word of the prices could remove the row for 1000.
      if (!fileMark || (column === 'tier' && !decimalMark && text.includes(fileMark))) {
        throw new FileError(
          `Line ${line}: the ${column} ${text} is ${Number(plainNumber(text, ','))} with --decimal-comma and ${Number(plainNumber(text, '.'))} with --decimal-point, and the file does not settle which. Pass one of them.`,
        );
      }
      row[column] = plainNumber(text, fileMark);
    }
    yield { line, row };
  }
}
