/** A bound value as it stands in a literal. Bytes that are bound alone stay bytes, since PGlite takes no text for them. */
export const withBytesAsText = (value: unknown): unknown =>
  Buffer.isBuffer(value) ? `\\x${value.toString('hex')}` : value;

function arrayItem(given: unknown): unknown {
  const value = withBytesAsText(given);
  if (typeof value !== 'string') return value ?? 'NULL';
  return `"${value.includes('"') || value.includes('\\') ? value.replace(/["\\]/g, '\\$&') : value}"`;
}

/** A batch's column, as one parameter. */
export const arrayLiteral = (values: readonly unknown[]): string => `{${values.map(arrayItem).join()}}`;

/** The items of a flat array, as PostgreSQL prints it. */
export function itemsOf(literal: string): (string | null)[] {
  const items: (string | null)[] = [];
  for (let start = 1; start < literal.length - 1;) {
    const end = endOfItem(literal, start);
    const isQuoted = literal[start] === '"';
    const text = isQuoted ? literal.slice(start + 1, end - 1) : literal.slice(start, end);
    if (isQuoted) items.push(text.includes('\\') ? text.replace(/\\(.)/gs, '$1') : text);
    else items.push(text === 'NULL' ? null : text);
    start = end + 1;
  }
  return items;
}

/** The index of the comma or brace after the item that begins at `start`. */
function endOfItem(literal: string, start: number): number {
  if (literal[start] !== '"') {
    const comma = literal.indexOf(',', start);
    return comma < 0 ? literal.length - 1 : comma;
  }
  let at = start + 1;
  while (literal[at] !== '"') at += literal[at] === '\\' ? 2 : 1;
  return at + 1;
}
