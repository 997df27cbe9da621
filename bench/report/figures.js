const contenders = require('../contenders');

const whole = (value) => Math.round(value).toLocaleString('en-US');
const times = (ratio) => `${ratio.toFixed(ratio < 10 ? 2 : 1)}x`;

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

function duration({ time, timedOut, error }) {
  if (error) return 'failed';
  return timedOut ? `over ${timedOut} s` : `${whole(time)} ms`;
}

/** A stopped run is known to take at least its limit. */
const atLeast = (result) => result?.time ?? result?.timedOut * 1000;

const named = (results, name) => results.find((result) => result.name === name);
const ranked = (results) => results.toSorted((a, b) => (atLeast(a) || Infinity) - (atLeast(b) || Infinity));
const bestPeer = (results) => ranked(results).find(({ name, error }) => contenders[name].role === 'peer' && !error);

/** How many times as long `result` took as `other`. */
function ratio(result, other) {
  const value = atLeast(result) / other?.time;
  return value ? `${result.timedOut ? 'over ' : ''}${times(value)}` : '';
}

module.exports = { atLeast, bestPeer, duration, median, named, ranked, ratio, times, whole };
