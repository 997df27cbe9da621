function distance(a: string, b: string): number {
  let previous = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const current = [i + 1];
    for (let j = 0; j < b.length; j++) {
      current.push(Math.min(previous[j + 1] + 1, current[j] + 1, previous[j] + (a[i] === b[j] ? 0 : 1)));
    }
    previous = current;
  }
  return previous[b.length];
}

/** ` Did you mean "…"?` for the nearest name, or nothing where none is near. */
export function suggestion(given: string, names: Iterable<string>): string {
  if (given.length > 64) return '';
  let nearest = '';
  let least = Math.max(2, given.length / 2) + 1;
  for (const name of names) {
    const steps = distance(given.toLowerCase(), name.toLowerCase());
    if (steps < least && steps < name.length) [nearest, least] = [name, steps];
  }
  return nearest && ` Did you mean "${nearest}"?`;
}
