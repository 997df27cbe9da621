import { SyncError } from '../../api/errors';
import { Fault } from '../../api/messages';
import { InputNode, ListInput } from './input-node';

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
