import type { EntityMetadata } from 'typeorm';
import type { RelationMetadata } from 'typeorm/metadata/RelationMetadata';
import { checkOptions, EVERYWHERE_RULES } from '../../api/check-options';
import { SyncConfigError } from '../../api/errors';
import type { EverywhereOptions, GraphOptions } from '../../api/options';
import { type Properties, setPath } from '../../util/objects';
import { suggestion } from '../../util/suggestion';
import type { Entity } from '../entity';
import type { Schema } from '../schema';

/** What an entity calls a property. A key that only its relation stands for, with no column property, goes by that relation. */
function nameIn(metadata: EntityMetadata, name: string): string | undefined {
  const columns = metadata.columns.filter((column) => !column.isVirtualProperty && !column.isVirtual);
  const members = [...columns, ...metadata.relations, ...metadata.allEmbeddeds];
  if (members.some(({ propertyPath }) => propertyPath === name)) return name;
  const byId = metadata.relationIds.find(({ propertyName }) => propertyName === name)?.relation;
  const isNamed = ({ propertyPath, joinColumns }: RelationMetadata): boolean =>
    joinColumns[0].databaseName === name || `${propertyPath}Id` === name;
  const toOnes = metadata.relationsWithJoinColumns.filter(({ joinColumns }) => joinColumns.length === 1);
  return toOnes.find((relation) => relation === byId || isNamed(relation))?.propertyPath;
}

/** The entries that an entity has a property for; none if there is no such entry. */
function partFor({ metadata, shape }: Entity, given: Properties = {}): Properties | undefined {
  const entries = Object.entries(given).flatMap(([name, value]) => {
    // An accessor may hide the column that is meant. It is passed on to be refused, since skipping it would open the scope.
    const own = nameIn(metadata, name) ?? (shape.properties.get(name)?.kind === 'setter' ? name : undefined);
    return own === undefined ? [] : [[own, value] as const];
  });
  const part: Properties = {};
  for (const [name, value] of entries) setPath(part, name.split('.'), value);
  return entries.length ? part : undefined;
}

/** One `everywhere` option: a layer of every policy in a call, which says of each entity what applies to it. */
export class Everywhere {
  readonly options: EverywhereOptions;

  constructor(schema: Schema, given: unknown, where: string) {
    const refuse = (fault: string): never => {
      throw new SyncConfigError(`${where}: ${fault}`);
    };
    if (given === undefined) refuse('the function has returned nothing. For no rule at all, return {}.');
    checkOptions(given, EVERYWHERE_RULES, where);
    const { scope, set, setOnCreate, ignore } = given as EverywhereOptions;
    // Policies are built as the call goes, by when the caller may have changed its object for another request.
    this.options = { scope: scope && { ...scope }, set: { ...set }, setOnCreate: { ...setOnCreate }, ignore };
    if (scope && !Object.keys(scope).length) refuse('the scope is empty. For every row, leave it out.');
    const entities = schema.metadatas.filter(({ isJunction }) => !isJunction);
    for (const option of ['scope', 'set', 'setOnCreate'] as const) {
      for (const [name, value] of Object.entries(this.options[option] ?? {})) {
        if (value === undefined) refuse(`${option} has undefined for "${name}".`);
        if (entities.some((metadata) => nameIn(metadata, name))) continue;
        const names = entities.flatMap(({ columns }) => columns.map(({ propertyPath }) => propertyPath));
        refuse(`${option} names "${name}", which no entity has.${suggestion(name, names)}`);
      }
    }
  }

  optionsFor(entity: Entity): GraphOptions {
    const { scope, set, setOnCreate, ignore } = this.options;
    return {
      scope: partFor(entity, scope),
      set: partFor(entity, set),
      setOnCreate: partFor(entity, setOnCreate),
      ignore,
    };
  }
}
