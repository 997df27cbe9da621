/** `1,249.50`. Without the decimals, its comma could be either kind. */
const WITH_POINT = /^-?[1-9]\d{0,2}([,\s]\d{3})+\.\d+$/;

/** `12,50` or `1.249,50`. */
const WITH_COMMA = /^-?(\d+|[1-9]\d{0,2}([.\s]\d{3})+)(,\d+)?$/;

/** Undoes a spreadsheet's number format where that is certain. Anything else is left for `massSync` to judge. */
export function plainNumber(text: string, decimalComma = false): string {
  if (decimalComma && WITH_COMMA.test(text)) return text.replace(/[.\s]/g, '').replace(',', '.');
  return WITH_POINT.test(text) ? text.replace(/[,\s]/g, '') : text;
}
