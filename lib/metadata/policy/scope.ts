import { isDeepStrictEqual } from 'node:util';
import { type FindOperator, InstanceChecker, IsNull } from 'typeorm';
import { SyncConfigError } from '../../api/errors';
import type { PolicyOptions } from '../../api/options';
import { toArray } from '../../util/collections';
import { getPath, isRecord, type Properties } from '../../util/objects';
import { suggestion } from '../../util/suggestion';
import type { Cell } from '../../values/codec';
import { sameCell, tryParseCell } from '../cells';
import type { Column } from '../column';
import type { Entity } from '../entity';
import type { Relation } from '../relation';
import type { Shape } from '../shape';

/** The rows that a policy may see. */
export interface Scope {
  /** What every row in it holds. These are checked, and filled in, without the database. */
  readonly equalities: readonly (readonly [Column, Cell])[];
  /** Whatever is more than equalities, for TypeORM to compile. Each is a list of alternatives. */
  readonly conditions: readonly Properties[][];
}

export const EVERYTHING: Scope = { equalities: [], conditions: [] };

export const isEverything = (scope: Scope): boolean => !scope.equalities.length && !scope.conditions.length;

/** What every row in scope holds in a column, if the scope says. */
export function scopedCell({ equalities }: Scope, column: Column): Cell | undefined {
  for (const equality of equalities) if (equality[0] === column) return equality[1];
  return undefined;
}

/** What `scope` asks of a row that `other` does not. */
export function scopeBeyond({ equalities, conditions }: Scope, other: Scope): Scope {
  return {
    equalities: equalities.filter(([column, cell]) => !sameCell(column, cell, scopedCell(other, column))),
    conditions: conditions.filter((one) => !other.conditions.some((same) => isDeepStrictEqual(one, same))),
  };
}

const isOperator = (value: unknown): value is FindOperator<unknown> => InstanceChecker.isFindOperator(value);

function holdsUndefined(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(holdsUndefined);
  if (!isOperator(value)) return value === undefined;
  if (value.type === 'raw') return Object.values(value.objectLiteralParameters ?? {}).some(holdsUndefined);
  return value.child ? holdsUndefined(value.child) : value.useParameter && holdsUndefined(value.value);
}

/** Reads one where object. TypeORM can drop a condition that it does not like, and here that would widen the scope. */
class WhereReader {
  readonly equalities: [Column, Cell][] = [];
  isPlain = true;

  constructor(private readonly where: string) {}

  /** Returns the conditions in a form that every TypeORM version reads alike. */
  read(shape: Shape, conditions: unknown, isOwn: boolean): Properties {
    if (!isRecord(conditions) || !Object.keys(conditions).length) {
      this.refuse("is empty. For every row, say scope: 'all'");
    }
    const entries = Object.entries(conditions).map(([name, value]) => [
      name,
      this.condition(shape, name, value, isOwn),
    ]);
    return Object.fromEntries(entries) as Properties;
  }

  alternatives(value: unknown): readonly unknown[] {
    return Array.isArray(value) && !value.length ? this.refuse('has an empty list') : toArray(value);
  }

  private condition(shape: Shape, name: string, value: unknown, isOwn: boolean): unknown {
    if (holdsUndefined(value)) this.refuse(`has undefined for "${name}"`);
    const property = shape.properties.get(name);
    if (property?.kind === 'embedded') return this.read(property.shape, value, isOwn);
    if (property?.kind === 'relation' && property.relation.metadata) {
      return this.related(property.relation, value, isOwn);
    }
    if (property?.kind !== 'column') {
      this.refuse(`names "${name}", which is no column.${suggestion(name, shape.properties.keys())}`);
    }
    if (!isOwn || !this.equate(property.column, value)) this.isPlain = false;
    return value ?? IsNull();
  }

  private related({ heldKey: key, targets, name }: Relation, value: unknown, isOwn: boolean): unknown {
    if (value === null || isOperator(value) || (!isRecord(value) && !Array.isArray(value))) {
      if (!key) return this.refuse(`needs conditions on the columns of "${name}"`);
      if (!isOwn || !key.columns.every((column) => this.equate(column, value))) this.isPlain = false;
      if (value === null || isOperator(value)) return value ?? IsNull();
      return { [key.references[0].property]: value };
    }
    const wasPlain = this.isPlain;
    // An entity stands for its key.
    const isEntity = key && value.constructor === targets[0].metadata.target;
    const given = isEntity
      ? Object.fromEntries(key.references.map(({ property, path }) => [property, getPath(value, path)]))
      : value;
    const alternatives = this.alternatives(given).map((where) => this.read(targets[0].shape, where, false));
    if (key && isOwn && alternatives.length === 1) {
      const parts = key.references.map(({ path }) => getPath(alternatives[0], path));
      const isWhole = parts.every((part, index) => part !== undefined && this.equate(key.columns[index], part));
      this.isPlain = wasPlain && isWhole && Object.keys(alternatives[0]).length === parts.length;
    }
    return alternatives.length === 1 ? alternatives[0] : alternatives;
  }

  private equate(column: Column, condition: unknown): boolean {
    let value = condition;
    if (isOperator(condition)) {
      if (condition.type !== 'equal' && condition.type !== 'isNull') return false;
      value = condition.type === 'equal' ? condition.value : null;
    }
    const cell = value === null ? null : tryParseCell(column, value);
    if (cell === undefined || (cell === null && value !== null)) {
      this.refuse(`has a value that "${column.property}" cannot hold`);
    }
    if (cell !== null && column.codec.lacksEquality) {
      this.refuse(
        `equates the JSON or shape in "${column.property}", which this database cannot do reliably. Use Raw()`,
      );
    }
    this.equalities.push([column, cell]);
    return true;
  }

  private refuse(fault: string): never {
    throw new SyncConfigError(
      `${this.where}: the scope ${fault}${fault.endsWith('?') || fault.endsWith('.') ? '' : '.'}`,
    );
  }
}

/** All the scopes apply. */
export function readScopes(entity: Entity, scopes: readonly PolicyOptions['scope'][], where: string): Scope {
  const equalities: (readonly [Column, Cell])[] = [];
  const conditions: Properties[][] = [];
  for (const scope of scopes) {
    if (scope === undefined || scope === 'all') continue;
    const alternatives = new WhereReader(where).alternatives(scope).map((given) => {
      const reader = new WhereReader(where);
      return { reader, condition: reader.read(entity.shape, given, true) };
    });
    const inAll = ([column, cell]: [Column, Cell]): boolean =>
      alternatives.every(({ reader }) => reader.equalities.some((other) => other[0] === column && other[1] === cell));
    const [{ reader: first }] = alternatives;
    equalities.push(...first.equalities.filter(inAll));
    if (alternatives.length > 1 || !first.isPlain) conditions.push(alternatives.map(({ condition }) => condition));
  }
  return equalities.length || conditions.length ? { equalities, conditions } : EVERYTHING;
}
