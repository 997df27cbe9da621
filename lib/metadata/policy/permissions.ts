import { type Operation, OPERATIONS } from '../../api/options';
import type { Policy } from './policy';

/** What a payload may do to a row that it lists under one operation. */
export interface Permissions {
  readonly creates: boolean;
  readonly edits: boolean;
  /** It may take a row that has no parent. */
  readonly adopts: boolean;
}

export const allowsWrites = ({ creates, edits }: Permissions): boolean => creates || edits;

export function permissionsOf({ strategy, owned, options }: Policy): Record<Operation, Permissions> {
  const createsMissing = options.onMissing === 'create';
  const updates = options.update === true || typeof options.update === 'function';
  const edits = options.update === undefined ? owned : updates;
  const adopts = options.orphans === 'detach' || options.transfer === true;
  const listing = (createsByDefault: boolean): Permissions => ({
    creates: createsMissing || (options.create ?? createsByDefault),
    edits,
    adopts,
  });
  // `create` and `update` widen an attach only where it is what a plain list means.
  const isPlain = strategy === 'attach';
  const attach: Permissions = {
    creates: createsMissing || (isPlain && options.create === true),
    edits: isPlain && updates,
    adopts: true,
  };
  const none: Permissions = { creates: false, edits: false, adopts: false };
  return {
    replace: listing(owned),
    add: listing(owned || strategy !== 'replace'),
    update: { ...none, edits },
    attach,
    toggle: attach,
    detach: none,
    delete: none,
  };
}

export function operationsOf({ strategy, owned, options: { operations: granted } }: Policy): readonly Operation[] {
  if (granted) return (granted === 'all' ? OPERATIONS : granted).filter((name) => owned || name !== 'delete');
  if (strategy === 'attach') return ['attach', 'detach', 'toggle'];
  if (strategy === 'add') return owned ? ['add', 'update'] : ['add', 'update', 'attach'];
  return ['replace', 'add', 'update', 'detach', ...(owned ? (['delete'] as const) : (['attach', 'toggle'] as const))];
}
