import type { EntityManager, EntityTarget, ObjectLiteral } from 'typeorm';
import { checkOptions, mergeOptions, type Rules } from '../api/check-options';
import { SyncConfigError } from '../api/errors';
import type { GraphOptions, MassSyncOptions, SyncOptions } from '../api/options';
import { schemaOf } from '../database/dialect-for';
import { withDeleteDatesOf } from '../metadata/delete-dates';
import { Everywhere } from '../metadata/policy/everywhere';
import type { Layer } from '../metadata/policy/layers';
import { optionPlaces } from '../metadata/policy/option-places';
import { Policies } from '../metadata/policy/policies';
import type { Schema } from '../metadata/schema';
import type { Entity, Policy } from '../metadata/types';
import { getPath } from '../util/objects';
import { isThenable, untilAborted } from '../util/promises';

export type AnyOptions = SyncOptions & MassSyncOptions;

/** What every method starts from. */
export interface Context {
  readonly manager: EntityManager;
  readonly target: EntityTarget<ObjectLiteral>;
  readonly defaults: AnyOptions | undefined;
  /** For a fill: the schema of the fills before it. */
  readonly schema?: Schema;
  /** For `syncRelated`: the relation that the call's own policy options are about. */
  readonly relation?: string;
}

/** A call's checked options, and the model of its entity. */
export class Call {
  readonly manager: EntityManager;
  readonly entity: Entity;
  readonly defaults: AnyOptions | undefined;
  readonly given: AnyOptions;
  /** The call's own options, over the defaults, over the class's `maxRemoved`. */
  readonly options: AnyOptions;
  /** Only where an `everywhere` function has returned a promise. No policy can be built before this has resolved. */
  readonly ready: Promise<void> | undefined;
  /** The `everywhere` of the defaults, and that of the call. */
  private resolved: (Everywhere | undefined)[] | undefined;

  constructor(
    { manager, target, defaults, schema = schemaOf(manager), relation }: Context,
    readonly method: string,
    given: unknown,
    rules: Rules,
    readonly policies = new Policies(),
  ) {
    checkOptions(given, rules, method);
    this.manager = manager;

    this.defaults = defaults;
    this.given = (given ?? {}) as AnyOptions;
    const named = schema.entityOf(target);
    this.options = mergeOptions({ maxRemoved: named.declared?.maxRemoved }, defaults, this.given);

    const own = relation === undefined ? this.given : { relations: { [relation]: this.given } };
    this.entity = withDeleteDatesOf(withDeleteDatesOf(schema, named, defaults), named, own).entity(named.metadata);
    for (const root of relation === undefined ? [named] : (named.relation(relation)?.targets ?? [])) {
      this.checkMaxRemovedBelow(root);
    }
    const sources = [defaults?.everywhere, this.given.everywhere];
    const values = sources.map((source) => (typeof source === 'function' ? source() : source));
    const resolve = (settled: unknown[]): void => {
      this.resolved = settled.map((value, at) => sources[at] && this.readEverywhere(value));
    };
    if (values.some(isThenable)) this.ready = untilAborted(Promise.all(values), this.options.signal).then(resolve);
    else resolve(values);
  }

  get everywhere(): readonly (Everywhere | undefined)[] {
    return this.resolved ?? this.refuse('it cannot wait for an "everywhere" function that is async.');
  }

  /** Options of the defaults and of the call, each over its own `everywhere`. */
  layers(defaults: GraphOptions | undefined, given: GraphOptions | undefined): Layer[] {
    return [this.everywhere[0], defaults, this.everywhere[1], given];
  }

  /** The root's policy. `base` is weaker than anything that the user says, and `last` stronger. */
  rootPolicy(base?: GraphOptions, last?: GraphOptions): Policy {
    const { entity, given, options } = this;
    const weakest = mergeOptions(base, entity.declared);
    const policy = this.policies.root(
      entity,
      base && { ...weakest, scope: undefined },
      ...this.layers(this.defaults, given),
      last,
    );
    if (options.position !== undefined) this.refuse('"position" belongs on a relation, under "relations".');
    if (policy.strategy !== 'replace') return policy;
    if (given.scope === undefined) {
      this.refuse(
        "a root 'replace' removes the rows that are not listed, so it needs a scope. For every row, say scope: 'all'.",
      );
    }
    if (policy.options.orphans === 'detach') this.refuse('root rows have no parent to be detached from.');
    return policy;
  }

  /** The root's policy for the graph that `findGraph` reads. */
  wholeGraphPolicy(): Policy {
    return this.rootPolicy(undefined, { strategy: 'add', include: 'all' });
  }

  refuse(fault: string): never {
    throw new SyncConfigError(`${this.entity.name}.${this.method}: ${fault}`);
  }

  protected readEverywhere(given: unknown): Everywhere {
    return new Everywhere(this.entity.schema, given, `${this.entity.name}.${this.method}, everywhere`);
  }

  /** A limit that could never be reached would be no guard. */
  private checkMaxRemovedBelow(root: Entity): void {
    for (const [entity, { relations }] of optionPlaces(root, this.given)) {
      for (const [name, below] of Object.entries(relations ?? {})) {
        const relation = getPath(below, ['maxRemoved']) === undefined ? undefined : entity.relation(name);
        if (relation?.heldKey && !relation.owned) {
          this.refuse(`${entity.name}.${name} only points at a row, so it has no members for "maxRemoved" to count.`);
        }
      }
    }
  }
}
