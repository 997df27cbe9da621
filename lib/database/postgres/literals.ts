function arrayItem(value: unknown): unknown {
  if (typeof value !== 'string') return value ?? 'NULL';
  return `"${value.includes('"') || value.includes('\\') ? value.replace(/["\\]/g, '\\$&') : value}"`;
}

/** A batch's column, as one parameter. */
export const arrayLiteral = (values: readonly unknown[]): string => `{${values.map(arrayItem).join()}}`;

/** The items of a flat array, as PostgreSQL prints it. */
export function itemsOf(literal: string): (string | null)[] {
  const items: (string | null)[] = [];
  for (let start = 1, end; start < literal.length - 1; start = end + 1) {
    if (literal[start] === '"') {
      for (end = start + 1; literal[end] !== '"'; end++) if (literal[end] === '\\') end++;
      const text = literal.slice(start + 1, end++);
      items.push(text.includes('\\') ? text.replace(/\\(.)/gs, '$1') : text);
    } else {
      const text = literal.slice(start, (end = literal.indexOf(',', start)));
      items.push(text === 'NULL' ? null : text);
      // The last item has no comma, and ends at the brace.
      if (end < 0) break;
    }
  }
  return items;
}
