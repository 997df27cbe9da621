import type { GraphOptions } from '../../api/options';
import { getOrAdd, newMap } from '../../util/collections';
import { isRecord } from '../../util/objects';
import type { Entity } from '../entity';
import { isEverywhere } from './layers';
import type { Policies } from './policies';
import type { Policy } from './policy';

// Policies that differ from that of a row's place: by its subclass, or by what its `compute` has to see.

const ofTypes = new WeakMap<Policy, Map<Entity, Policy>>();
const ofComputes = new WeakMap<Policy, Policy>();

/** With the stamps and the `compute` that a single-table subclass declares, which its rows need wherever they are written. */
export function policyOfType(policies: Policies, policy: Policy, entity: Entity): Policy {
  const { declared } = entity;
  if (!declared || declared === policy.entity.declared || policy.source.isNotOptedIn) return policy;
  const { set, setOnCreate, compute, include } = declared;
  if (!(set ?? setOnCreate ?? compute) || !policy.entity.subtypes.includes(entity)) return policy;
  const [ofClass, ...others] = policy.source.layers;
  return getOrAdd(getOrAdd(ofTypes, policy, newMap<Entity, Policy>), entity, () =>
    policies.derive(policy, [ofClass, { set, setOnCreate, compute, include }, ...others]),
  );
}

/** Options for a tree can contain themselves. */
function nestedOptionsOf(layer: GraphOptions): Set<GraphOptions> {
  const nested = new Set<GraphOptions>(Object.values(layer.relations ?? {}).filter(isRecord));
  for (const { relations = {} } of nested) {
    for (const below of Object.values(relations).filter(isRecord)) nested.add(below);
  }
  return nested;
}

function withoutNestedScopes(layer: GraphOptions): GraphOptions {
  const nested = [...nestedOptionsOf(layer)];
  if (!nested.some(({ scope }) => scope)) return layer;
  const copies = new Map<unknown, GraphOptions>(nested.map((one) => [one, { ...one, scope: undefined }]));
  const top = { ...layer };
  for (const copy of [top, ...copies.values()]) {
    const entries = Object.entries(copy.relations ?? {}).map(([name, below]) => [name, copies.get(below) ?? below]);
    copy.relations = Object.fromEntries(entries) as GraphOptions['relations'];
  }
  return top;
}

/**
 * The policy whose includes a `compute` is given. A stronger layer may narrow a list in order to sync one part of it, and the
 * total is still that of the whole.
 */
export function policyForCompute(policies: Policies, policy: Policy): Policy {
  return getOrAdd(ofComputes, policy, () => {
    const { layers } = policy.source;
    const own = layers.findLastIndex((layer) => !isEverywhere(layer) && layer?.compute);
    const widened = layers.map((layer, at) =>
      at > own && layer && !isEverywhere(layer) ? withoutNestedScopes(layer) : layer,
    );
    return widened.every((layer, at) => layer === layers[at]) ? policy : policies.derive(policy, widened);
  });
}

/** The entities whose `select: false` columns a `compute` is shown: its own, and those that it owns through its includes. */
export function entitiesComputedFrom(policies: Policies): Set<Entity> {
  const reached = new Set(policies.computing);
  for (const policy of reached) {
    for (const [below] of policies.included(policy)) {
      const owned = below.owned ? below : policies.pivot(below);
      if (owned) reached.add(owned);
    }
  }
  return new Set([...reached].map(({ entity }) => entity));
}

/** Whether a `compute` may run on a policy's rows: its own, or that of a single-table subclass. */
export function hasCompute(policies: Policies, policy: Policy): boolean {
  return policy.entity.subtypes.some((entity) => policyOfType(policies, policy, entity).options.compute);
}
