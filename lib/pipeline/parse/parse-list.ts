import { types } from 'node:util';
import { faults } from '../../api/messages';
import { type Operation, OPERATIONS } from '../../api/options';
import type { Policy, RelationPolicy } from '../../metadata/policy/policy';
import { NONE } from '../../util/collections';
import { extendsClass, isPlain, isRecord, type Mutable, type Properties } from '../../util/objects';
import { suggestion } from '../../util/suggestion';
import { joinPath } from './faults';
import type { ListEntry } from './form-input';
import type { InputNode, RelationInput } from './input-node';
import type { NodeParser } from './parse-node';

type OpenList = Mutable<RelationInput> & { items: InputNode[] };

function addItems(parent: NodeParser, list: OpenList, operation: Operation, entries: readonly ListEntry[]): void {
  for (const entry of entries) {
    list.items.push(parent.enqueue(parent.parser.nodeFor(list, list.policy, operation, entry), list));
  }
}

/** The operations in `{ add: […] }`, or in a DTO of that shape. None for one row or a collection in a list's place. */
function operationsIn(value: unknown, { entity }: Policy): Properties | undefined {
  if (!isRecord(value)) return undefined;
  if (isPlain(value)) return value;
  if (Symbol.iterator in value || types.isPromise(value) || extendsClass(value.constructor, entity.metadata.target)) {
    return undefined;
  }
  const behindGetters = OPERATIONS.filter((name) => name in value && typeof value[name] !== 'function');
  return { ...value, ...Object.fromEntries(behindGetters.map((name) => [name, value[name]])) };
}

function fillToMany(parent: NodeParser, list: OpenList, value: unknown): boolean {
  const { policy, label } = list;
  const whole = parent.parser.entriesOf(value, parent.count);
  if (whole) {
    list.replaces = policy.strategy === 'replace';
    addItems(parent, list, policy.strategy, whole);
    return true;
  }
  const operations = parent.parser.isBase ? undefined : operationsIn(value, policy);
  if (!operations) {
    parent.addFault(label, faults.notAList());
    return false;
  }
  list.form = 'operations';
  for (const [name, values] of Object.entries(operations)) {
    const operation = name as Operation;
    const key = joinPath(label, name);
    if (values === undefined || (!OPERATIONS.includes(operation) && policy.ignored.has(name))) continue;
    if (!OPERATIONS.includes(operation)) parent.addFault(key, faults.unknownOperation(suggestion(name, OPERATIONS)));
    else if (!policy.operations.includes(operation)) {
      parent.addFault(key, faults.operation(policy.operations));
    } else {
      const entries = parent.parser.entriesOf(values, parent.count);
      if (!entries) parent.addFault(key, faults.notAList());
      else list.replaces ||= operation === 'replace';
      addItems(parent, list, operation, entries ?? NONE);
    }
  }
  return true;
}

/** The type names of a morph-to's targets. */
export const morphTypesOf = (variants: readonly Policy[]): string[] =>
  variants.flatMap(({ heldKey }) => heldKey?.type?.value ?? []);

/** An instance has its class's type. Other input names it, as `type`. */
function morphVariant(variants: readonly Policy[], value: unknown): Policy | undefined {
  if (!isRecord(value)) return undefined;
  const ofClass = (test: (target: unknown) => boolean): Policy | undefined =>
    variants.find(({ entity }) => test(entity.metadata.target));
  const byClass = isPlain(value)
    ? undefined
    : (ofClass((target) => target === value.constructor) ??
      ofClass((target) => extendsClass(value.constructor, target)));
  return byClass ?? variants.find(({ heldKey }) => heldKey?.type?.value === value.type);
}

function fillToOne(parent: NodeParser, list: OpenList, variants: readonly Policy[], value: unknown): boolean {
  list.form = 'one';
  list.replaces = true;
  if (value === null || value === '') return true;
  const { parser } = parent;
  const policy = list.policy.heldKey?.type ? morphVariant(variants, value) : list.policy;
  const node = parser.nodeFor(list, policy ?? list.policy, (policy ?? list.policy).strategy, [0, value]);
  // An owned row needs no key, so only loading can tell whether a blank one is new.
  if (node.droppedIfNew && !list.policy.owned) return true;
  if (!policy) {
    parent.addFault(joinPath(list.label, isRecord(value) ? 'type' : ''), faults.unknownType(morphTypesOf(variants)));
    return false;
  }
  parser.count(parent.count, 1);
  list.items.push(parent.enqueue(node, list));
  return true;
}

/** Adds what a payload has for one relation to the parent's node. `variants` has a policy for each of its targets. */
export function parseList(
  parent: NodeParser,
  variants: readonly RelationPolicy[],
  label: string,
  value: unknown,
  frozen: boolean,
): void {
  const [policy] = variants;
  const list: OpenList = { policy, form: 'list', label, replaces: false, frozen, items: [] };
  const isReadable = policy.relation.many ? fillToMany(parent, list, value) : fillToOne(parent, list, variants, value);
  if (isReadable) parent.addRelation(list);
}
