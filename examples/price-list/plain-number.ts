export type DecimalMark = '.' | ',';

/** A number under each decimal mark, with or without marks between its thousands. */
const FORMATS = {
  '.': /^-?(\d*|[1-9]\d{0,2}([, '’]\d{3})+)(\.\d+)?(e[+-]?\d+)?$/i,
  ',': /^-?(\d*|[1-9]\d{0,2}([. '’]\d{3})+)(,\d+)?(e[+-]?\d+)?$/i,
};

/** The decimal marks under which a cell is a number: one for `0,35`, both for `12` and `1.234`, none for `n/a`. */
export const marksOf = (text: string) => (['.', ','] as const).filter((mark) => FORMATS[mark].test(text));

/** Whether a cell's value depends on the decimal mark, as that of `1.234` does. */
export const isAmbiguous = (text: string) => /[.,]/.test(text) && marksOf(text).length === 2;

/** Undoes a spreadsheet's number format. What is no number is left for `massSync` to reject. */
export function plainNumber(text: string, mark: DecimalMark | undefined = marksOf(text)[0]): string {
  if (!mark) return text;
  return text
    .replace(mark === '.' ? /[, '’]/g : /[. '’]/g, '')
    .replace(',', '.')
    .replace(/(?<=\d)\.0+$/, '');
}
