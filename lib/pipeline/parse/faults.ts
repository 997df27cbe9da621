import { SyncError } from '../../api/errors';
import { type Fault, faults } from '../../api/messages';
import type { Column } from '../../metadata/types';
import { DepthFault, ValueFault } from '../../values/codec';
import type { InputNode, ListInput } from './input-node';

export function joinPath(path: string, key: string): string {
  return path && key ? `${path}.${key}` : path || key;
}

/** A node's part of a path: `lines[2]`, `lines.add[0]` or `customer`. */
export function pathStep({ form, label }: Pick<ListInput, 'form' | 'label'>, { index, operation }: InputNode): string {
  if (index < 0 || (form !== 'list' && form !== 'operations')) return label;
  return `${form === 'operations' ? joinPath(label, operation) : label}[${index}]`;
}

/** For a fault that ends the call before any row is matched. */
export function errorAt(path: string, fault: Fault, cause?: unknown): SyncError {
  return new SyncError([{ ...fault, path }], { cause });
}

function quoted(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
  return ['number', 'boolean', 'bigint'].includes(typeof value) ? String(value) : 'The value';
}

/** The fault to report for what parsing a value threw. A breach of a limit ends the call at once, at `path`. */
export function valueFault(thrown: unknown, path: () => string, value: unknown, column?: Column): Fault {
  if (thrown instanceof DepthFault) throw errorAt(path(), faults.tooDeep(thrown.limit));
  if (!(thrown instanceof ValueFault)) throw thrown;
  const { rule, ...params } = thrown.broken ?? { rule: 'type', ...(column && { type: column.codec.family }) };
  return faults.invalidValue(rule, `${column?.secret ? 'The value' : quoted(value)} ${thrown.message}.`, params);
}
