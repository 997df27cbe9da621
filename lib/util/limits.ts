/** Whether a count is beyond a limit, which is a count too, or a share of `total` such as `'10%'`. */
export function exceeds(count: number, limit: number | `${number}%`, total: number): boolean {
  return typeof limit === 'number' ? count > limit : count * 100 > parseFloat(limit) * total;
}
