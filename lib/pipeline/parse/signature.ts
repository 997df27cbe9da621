import { comparable } from '../../metadata/cells';
import { printed } from '../../util/objects';
import type { Cell } from '../../values/codec';
import { type InputNode, isEntityNode, type RelationInput } from './input-node';

const byName = (a: RelationInput, b: RelationInput): number =>
  a.policy.relation.name.localeCompare(b.policy.relation.name);

/** Whether what a node writes depends on what its row holds by then. */
function dependsOnStored({ policy, cells, setters, faults }: InputNode): boolean {
  if (!policy.dependsOnStored) return false;
  const isCombined = [...policy.combiners.keys()].some(({ index }) => cells[index] !== undefined);
  return isCombined || setters.length > 0 || faults.length > 0 || typeof policy.options.update === 'function';
}

/** What a node says besides columns and relations. */
function otherValuesOf(node: InputNode): string {
  const { extras, setters } = node;
  if (!extras && !setters.length) return '';
  const values = [isEntityNode(node) ? undefined : extras, new Map(setters.map(({ key, value }) => [key, value]))];
  return printed(values);
}

/**
 * Calls `add` with all that these nodes and those below them say, so that two inputs say the same exactly if `add`
 * gets the same parts. Returns false for input that is the same as no other: it has a fault, or counts each time it comes.
 */
export function visitSignature(tops: readonly InputNode[], add: (part: Cell | undefined) => void): boolean {
  const nodes = [...tops];
  for (const node of nodes) {
    const { policy, cells, relations, pivot } = node;
    if (node.faults.length || dependsOnStored(node)) return false;
    add(node.operation);
    add((node.subtype ?? policy.entity).name);
    add(otherValuesOf(node));
    for (const column of policy.entity.table.columns) {
      const cell = cells[column.index];
      add(cell === undefined ? cell : comparable(column, cell));
    }
    if (pivot) nodes.push(pivot);
    for (const list of relations.length > 1 ? relations.toSorted(byName) : relations) {
      add(`${list.policy.relation.name} ${list.form} ${list.replaces} ${list.frozen} ${list.items.length}`);
      for (const item of list.items) nodes.push(item);
    }
  }
  return true;
}

/** A text that is equal for a relation's lists that say the same; none for one that is the same as no other. */
export function signatureOf({ policy, form, replaces, frozen, items }: RelationInput): string | undefined {
  const parts: unknown[] = [policy.relation.name, form, replaces, frozen, items.length];
  return visitSignature(items, (part) => parts.push(part === undefined ? [] : part))
    ? JSON.stringify(parts)
    : undefined;
}
