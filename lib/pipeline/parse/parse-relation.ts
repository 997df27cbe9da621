import { faults } from '../../api/messages';
import { type Operation, OPERATIONS } from '../../api/options';
import { type Intent, joinPath, type Wanted, WantedList } from '../load/matches';
import type { Policy } from '../../metadata/policy/policy';
import { extendsClass, isPlain, isRecord } from '../../util/objects';
import { suggestion } from '../../util/suggestion';
import type { Input } from './parser';

function addItems(input: Input, list: WantedList, intent: Intent, values: readonly unknown[]): void {
  for (let index = 0; index < values.length; index++) input.add(list, list.policy, intent, index, values[index]);
}

function toMany(input: Input, owner: Wanted, policy: Policy, label: string, value: unknown): WantedList | undefined {
  if (Array.isArray(value)) {
    const list = new WantedList(owner, policy, 'list', label);
    list.replaces = policy.strategy === 'replace';
    const values = input.itemsOf(value);
    if (!input.addPacked(list, values)) addItems(input, list, policy.strategy, values);
    return list;
  }
  if (!isPlain(value)) return void owner.addFault(label, faults.notAList());
  const list = new WantedList(owner, policy, 'operations', label);
  for (const [name, values] of Object.entries(input.copies.ofObject(value as object))) {
    const operation = name as Operation;
    const key = joinPath(label, name);
    if (values === undefined) continue;
    if (!OPERATIONS.includes(operation)) owner.addFault(key, faults.unknownOperation(suggestion(name, OPERATIONS)));
    else if (!policy.operations.includes(operation)) {
      owner.addFault(key, faults.operation(policy.operations.map((allowed) => `"${allowed}"`)));
    } else if (!Array.isArray(values)) owner.addFault(key, faults.notAList());
    else {
      list.replaces ||= operation === 'replace';
      addItems(input, list, operation, input.itemsOf(values));
    }
  }
  return list;
}

/** An instance has its class's type. Other input names it, as `type`. */
function morphVariant(input: Input, variants: readonly Policy[], value: unknown): Policy | undefined {
  if (!isRecord(value)) return undefined;
  const ofClass = (test: (target: unknown) => boolean): Policy | undefined =>
    variants.find(({ entity }) => test(entity.metadata.target));
  const byClass = isPlain(value)
    ? undefined
    : (ofClass((target) => target === value.constructor) ??
      ofClass((target) => extendsClass(value.constructor, target)));
  const type = input.copies.property(value, 'type');
  return byClass ?? variants.find(({ pointingKey }) => pointingKey!.type!.value === type);
}

function toOne(
  input: Input,
  owner: Wanted,
  variants: readonly Policy[],
  label: string,
  value: unknown,
): WantedList | undefined {
  const list = new WantedList(owner, variants[0], 'one', label);
  list.replaces = true;
  if (value === null || value === '') return list;
  const isMorph = list.policy.relation!.edge.kind === 'parent' && list.policy.pointingKey!.type !== undefined;
  const policy = isMorph ? morphVariant(input, variants, value) : list.policy;
  if (!policy) {
    const types = variants.map(({ pointingKey }) => pointingKey!.type!.value);
    return void owner.addFault(isRecord(value) ? joinPath(label, 'type') : label, faults.unknownType(types));
  }
  input.add(list, policy, policy.strategy, 0, value);
  return list;
}

/** Reads what a payload has for one relation. Its rows are queued, not read. */
export function readList(
  input: Input,
  owner: Wanted,
  variants: readonly Policy[],
  label: string,
  value: unknown,
): WantedList | undefined {
  const [policy] = variants;
  for (const variant of variants) input.listed.add(variant);
  const list = policy.relation!.many
    ? toMany(input, owner, policy, label, value)
    : toOne(input, owner, variants, label, value);
  if (list) owner.addList(list);
  return list;
}

export function addRoots(input: Input, policy: Policy, payload: unknown): WantedList {
  const isList = Array.isArray(payload);
  const list = new WantedList(undefined, policy, isList ? 'list' : 'one', '');
  list.replaces = policy.strategy === 'replace';
  addItems(input, list, policy.strategy, isList ? input.itemsOf(payload) : [payload]);
  input.roots.push(list);
  input.listed.add(policy);
  return list;
}
