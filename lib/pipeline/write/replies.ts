import type { Write, Written } from '../../database/statement';
import { changesHolders } from '../../metadata/foreign-key';
import type { Table } from '../../metadata/table';
import type { Step } from '../order/steps';
import { changesIdentity } from './round-trips';

/** What a step wants to be told by its statements. */
export interface Replies extends Pick<Write, 'returning' | 'probed'> {
  note(written: Written): void;
}

/** The tables that some steps write, by their own statements or through the actions of foreign keys. */
export function tablesWrittenBy(steps: readonly Step[]): Table[] {
  const reached = new Set(
    steps.filter((step) => step.kind === 'delete' || changesIdentity(step)).map(({ table }) => table),
  );
  for (const { entity } of reached) {
    for (const { holder, onDelete, onUpdate } of entity.incomingKeys) {
      if (changesHolders(onDelete) || changesHolders(onUpdate)) reached.add(holder);
    }
  }
  return [...new Set([...steps.map(({ table }) => table), ...reached])];
}
