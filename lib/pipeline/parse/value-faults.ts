import { type Fault, faults } from '../../api/messages';
import { errorOf } from '../issues';
import type { Wanted } from '../load/matches';
import { DepthFault, ValueFault } from '../../values/codec';

function quoted(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
  return ['number', 'boolean', 'bigint'].includes(typeof value) ? String(value) : 'The value';
}

/** The fault to report for what parsing a value threw. A breach of a limit ends the call at once. */
export function faultOf(thrown: unknown, wanted: Wanted, key: string, value: unknown, secret: boolean): Fault {
  if (thrown instanceof DepthFault) throw errorOf([{ wanted, key, fault: faults.tooDeep(thrown.limit) }]);
  if (!(thrown instanceof ValueFault)) throw thrown;
  return faults.invalidValue(`${secret ? 'The value' : quoted(value)} ${thrown.message}.`);
}
