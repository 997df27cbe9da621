import { getOrAdd } from '../../util/collections';
import { type Class, lineage } from '../../util/objects';
import type { PolicyOptions } from '../options';
import type { MorphTargets } from './relations';

/** A relation that TypeORM does not have. */
export type ExtraRelation =
  | { kind: 'through'; path: string; one?: boolean; of?: () => Class }
  | { kind: 'morphTo'; targets: () => MorphTargets; type: string; id: string }
  | { kind: 'morphInverse'; target: () => Class; inverse: string; many: boolean };

/** Options by class and property. The class's own options stand under `CLASS`. */
class Registry<Value> {
  private readonly values = new WeakMap<object, Map<string, Value>>();

  set(target: object, property: string, value: Value): void {
    getOrAdd(this.values, target, () => new Map<string, Value>()).set(property, value);
  }

  /** With what the class inherits; a subclass overrides. */
  of(target: unknown): Map<string, Value> {
    return new Map(
      lineage(target)
        .reverse()
        .flatMap((at) => [...(this.values.get(at) ?? [])]),
    );
  }
}

export const CLASS = '';
export const declaredPolicies = new Registry<PolicyOptions>();
export const declaredRelations = new Registry<ExtraRelation>();
