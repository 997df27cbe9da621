const contenders = require('../contenders');
const workloads = require('../workloads');
const { bestPeer, duration, named, ranked } = require('./figures');

const WIDTH = 820;
const MARGIN = 24;
const BARS_AT = 215;
const BARS_WIDTH = 490;
const ROW = 22;
const COLOURS = { ours: '#0b63ce', peer: '#8b949e', manual: '#d5dae0' };
const LEGEND = {
  ours: 'this library',
  peer: 'a peer, through its own API',
  manual: 'own SQL or diff, without hooks',
};

const text = (x, y, content, more = '') => `<text x="${x}" y="${y}" ${more}>${content}</text>`.replace(' >', '>');
const bar = (x, y, width, role) =>
  `<rect x="${x}" y="${y}" width="${width.toFixed(1)}" height="15" rx="2" fill="${COLOURS[role]}"/>`;

/** One workload's bars, on a linear scale of its own. A bar that would dwarf the rest is drawn with a break. */
function panel({ job, results }, top) {
  const times = results.map(({ time }) => time ?? 0);
  const needed = Math.max(bestPeer(results)?.time ?? 0, named(results, 'syncable')?.time ?? 0);
  const longest = Math.min(Math.max(...times), needed * 4) || 1;
  const heading = `<tspan font-weight="700">${job.workload}</tspan>: ${workloads[job.workload].describe(job.count)}`;
  const rows = ranked(results).flatMap((result, at) => {
    const { label, role } = contenders[result.name];
    const y = top + 12 + at * ROW;
    const fits = result.time <= longest;
    const width = fits ? Math.max(1, (result.time / longest) * BARS_WIDTH) : BARS_WIDTH;
    const weight = role === 'ours' ? 'font-weight="700"' : '';
    return [
      text(BARS_AT - 10, y + 12, label, `text-anchor="end" ${weight}`),
      bar(BARS_AT, y, width, role),
      ...(fits ? [] : [`<path d="M${BARS_AT + width - 24} ${y - 2}l-7 19" stroke="#fff" stroke-width="5"/>`]),
      text(Math.round(BARS_AT + width + 8), y + 12, duration(result), weight),
    ];
  });
  return [text(MARGIN, top, heading, 'font-size="14"'), ...rows];
}

module.exports = function chart(measured) {
  const title = `Median time with a subscriber and validators, on ${measured[0].database.version}`;
  const parts = [text(MARGIN, 34, title, 'font-size="17" font-weight="700"')];
  let x = MARGIN;
  for (const [role, meaning] of Object.entries(LEGEND)) {
    parts.push(bar(x, 48, 15, role), text(x + 22, 60, meaning));
    x += 48 + meaning.length * 7;
  }
  let top = 98;
  for (const one of measured) {
    parts.push(...panel(one, top));
    top += one.results.length * ROW + 42;
  }
  parts.push(
    text(
      MARGIN,
      top - 6,
      'Shorter is better. Each workload has its own scale, and a broken bar runs past it.',
      'fill="#57606a"',
    ),
  );
  const height = top + 14;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="Helvetica, Arial, 'DejaVu Sans', sans-serif" font-size="13" fill="#1f2328">
<title>${title}</title>
<rect width="${WIDTH}" height="${height}" rx="6" fill="#fff"/>
${parts.join('\n')}
</svg>
`;
};
