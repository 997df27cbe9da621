import { Fault, faults } from '../../api/messages';
import { DepthFault, ValueFault } from '../../values/codec';
import { errorAt } from './paths';

function quoted(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
  return ['number', 'boolean', 'bigint'].includes(typeof value) ? String(value) : 'The value';
}

/** The fault to report for what parsing a value threw. A breach of a limit ends the call at once, at `path`. */
export function valueFault(thrown: unknown, path: () => string, value: unknown, secret: boolean): Fault {
  if (thrown instanceof DepthFault) throw errorAt(path(), faults.tooDeep(thrown.limit));
  if (!(thrown instanceof ValueFault)) throw thrown;
  return faults.invalidValue(`${secret ? 'The value' : quoted(value)} ${thrown.message}.`);
}
