import type { EntityManager, EntityTarget, ObjectLiteral } from 'typeorm';
import { checkOptions, mergeOptions, type Rules } from '../api/check-options';
import { SyncConfigError } from '../api/errors';
import type { GraphOptions, MassSyncOptions, SyncOptions } from '../api/options';
import { schemaOf } from '../database/dialect-for';
import { withDeleteDatesOf } from '../metadata/delete-dates';
import { Policies } from '../metadata/policy/policies';
import type { Schema } from '../metadata/schema';
import type { Entity, Policy } from '../metadata/types';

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
  /** The defaults, and the call's own options over them. */
  readonly options: AnyOptions;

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
    this.options = mergeOptions(defaults, this.given);

    const named = schema.entityOf(target);
    const own = relation === undefined ? this.given : { relations: { [relation]: this.given } };
    this.entity = withDeleteDatesOf(withDeleteDatesOf(schema, named, defaults), named, own).entity(named.metadata);
  }

  /** The root's policy. `base` is weaker than anything that the user says, and `last` stronger. */
  rootPolicy(base?: GraphOptions, last?: GraphOptions): Policy {
    const { entity, given, options } = this;
    const weakest = mergeOptions(base, entity.declared);
    const policy = this.policies.root(entity, base && { ...weakest, scope: undefined }, this.defaults, given, last);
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

  refuse(fault: string): never {
    throw new SyncConfigError(`${this.entity.name}.${this.method}: ${fault}`);
  }
}
