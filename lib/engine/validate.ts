/* eslint-disable @typescript-eslint/no-require-imports -- an optional peer is loaded only when it is needed */
import type * as ClassValidator from 'class-validator';
import { faults } from '../api/messages';
import type { CallOptions } from '../api/options';
import type { Wanted } from '../graph/wanted';
import { transformsOf } from '../input/transforms';
import { valueOf } from '../model/cells';
import { type Column, hasDefault } from '../model/column';
import type { Entity } from '../model/entity';
import { columnsOf } from '../model/foreign-key';
import type { Relation } from '../model/relation';
import { propertiesWithin, type Shape } from '../model/shape';
import type { Plan } from '../plan/plan';
import { instanceOf, setColumn, setRelation } from '../result/instances';
import { getOrAdd } from '../util/collections';
import { getPath, isRecord, type Properties } from '../util/objects';
import { optional } from '../util/optional';

const validator = optional<typeof ClassValidator>(() => require('class-validator'));

/** The shapes of an entity that have validators: itself, and its embedded objects. */
const validated = new WeakMap<Entity, { shape: Shape; isAsync: boolean }[]>();

function shapesWithValidators(entity: Entity): { shape: Shape; isAsync: boolean }[] {
  return getOrAdd(validated, entity, () => {
    // Its decorators create this, so an application that uses none never loads the library.
    const storage = (globalThis as { classValidatorMetadataStorage?: ClassValidator.MetadataStorage })
      .classValidatorMetadataStorage;
    const shapes = [entity.shape];
    for (const { properties } of shapes) {
      for (const property of properties.values()) if (property.kind === 'embedded') shapes.push(property.shape);
    }
    return shapes.flatMap((shape) => {
      const [target] = shape.classes;
      const rules =
        storage && typeof target === 'function' ? storage.getTargetValidationMetadatas(target, '', true, false) : [];
      // Whether a custom validator returns a promise shows only once it has run.
      const isAsync = rules.some(
        ({ type, constraintCls }) =>
          type === 'promiseValidation' ||
          (constraintCls && !BUILT_IN.has(storage!.getTargetValidatorConstraints(constraintCls)[0]?.name)),
      );
      return rules.length ? [{ shape, isAsync }] : [];
    });
  });
}

const BUILT_IN = { has: (name: string | undefined): boolean => name !== undefined && name in (validator() ?? {}) };

/** Related rows are checked on their own, so here they stand as plain objects that nested validation does not enter. */
function relationValue({ many }: Relation, items: readonly Wanted[]): unknown {
  const values = items.map(({ input }) => (isRecord(input) ? { ...input } : { id: input }));
  return many ? values : (values[0] ?? null);
}

function instanceFor(wanted: Wanted): Properties {
  const instance = Object.assign(instanceOf(wanted.row!, 'draft'), wanted.extras);
  for (const column of wanted.row!.entity.columns) {
    const cell = wanted.cells[column.index];
    // A one-way transformer, such as a hash, would hide the value that the rules are about.
    if (
      cell !== undefined &&
      wanted.given?.has(column) &&
      typeof valueOf(column, cell) === typeof wanted.given.get(column)
    ) {
      if (typeof wanted.given.get(column) !== 'object') setColumn(instance, column, wanted.given.get(column));
    }
  }
  for (const { policy, items, form } of wanted.lists) {
    if (form !== 'operations') setRelation(instance, policy.relation!, relationValue(policy.relation!, items));
  }
  return instance;
}

/** A new row is checked whole, but for what is supplied for it. A stored row is checked on what was sent. */
function counts(wanted: Wanted, shape: Shape, name: string): boolean {
  const { row, policy, cells, nestingKeys, lists } = wanted;
  const property = shape.properties.get(name);
  const isNew = !row!.stored;
  const isSupplied = (column: Column): boolean =>
    nestingKeys.some((key) => columnsOf(key).includes(column)) ||
    column === (wanted.list.owner?.policy.position ?? policy.position) ||
    column === policy.position;
  const isByRelation = (column: Column): boolean =>
    lists.some(
      ({ policy: below }) => below.relation!.edge.kind === 'parent' && columnsOf(below.pointingKey!).includes(column),
    );

  if (!property) return isNew || (wanted.extras !== undefined && name in wanted.extras);
  if (property.kind === 'derived') return false;
  if (property.kind === 'embedded') {
    return (
      isNew ||
      propertiesWithin(property).some((inner) => inner.kind === 'column' && cells[inner.column.index] !== undefined)
    );
  }
  if (property.kind === 'relation') {
    const { edge, name: path } = property.relation;
    const list = lists.find((candidate) => candidate.policy.relation!.name === path);
    if (list) return list.form === 'list' || list.form === 'one';
    if (wanted.faults?.some(({ key }) => key.startsWith(path)) || path === policy.relation?.inverse) return false;
    return (
      isNew &&
      !(
        edge.kind === 'parent' &&
        edge.keys[0].columns.some((column) => isSupplied(column) || row!.values?.[column.index] !== undefined)
      )
    );
  }
  const { column } = property;
  if (column.role || isSupplied(column) || wanted.faults?.some((fault) => fault.column === column)) return false;
  if (cells[column.index] !== undefined) {
    return !(column.primary && !isNew) && (isNew ? column.insertable : !policy.insertOnly.has(column));
  }
  if (isByRelation(column)) return lists.some(({ form, label }) => form === 'key' && label === column.property);
  return isNew && !hasDefault(column) && row!.values?.[column.index] === undefined;
}

function report(plan: Plan, wanted: Wanted, shape: Shape, errors: readonly ClassValidator.ValidationError[]): void {
  const visit = (error: ClassValidator.ValidationError, key: string, isLeaf: boolean, secret: boolean): void => {
    for (const [rule, message] of Object.entries(error.constraints ?? {})) {
      if (rule === 'whitelistValidation' || (!isLeaf && rule === 'nestedValidation')) continue;
      const leaks = secret && error.value !== undefined && error.value !== '' && message.includes(String(error.value));
      plan.report(wanted, faults.invalidValue(leaks ? `${key} fails the rule "${rule}".` : message), key);
    }
    for (const child of isLeaf ? (error.children ?? []) : []) {
      visit(
        child,
        /^\d+$/.test(child.property) ? `${key}[${child.property}]` : `${key}.${child.property}`,
        true,
        secret,
      );
    }
  };
  for (const error of errors) {
    if (!counts(wanted, shape, error.property)) continue;
    const property = shape.properties.get(error.property);
    const source = getPath(wanted.input, shape.path);
    const sentAs = [...(transformsOf(shape)?.renamed ?? [])].find(
      ([key, name]) => name === error.property && isRecord(source) && key in source,
    );
    const isLeaf = !property || property.kind === 'column';
    visit(
      error,
      [...shape.path, sentAs?.[0] ?? error.property].join('.'),
      isLeaf,
      property?.kind === 'column' && property.column.secret,
    );
  }
}

/** Runs class-validator on the rows that the payload writes. */
export async function validate(plan: Plan, optionsAt: (wanted: Wanted) => CallOptions): Promise<void> {
  for (const wanted of plan.mentions) {
    const row = wanted.row!;
    const shapes = shapesWithValidators(row.entity);
    if (!shapes.length || !wanted.writes || (!row.stored && row.origin !== wanted)) continue;
    const { validate: given = true } = optionsAt(wanted);
    if (!given) continue;
    const options = { forbidUnknownValues: false, ...(given === true ? {} : given) };
    const instance = instanceFor(wanted);
    for (const { shape, isAsync } of shapes) {
      const object =
        getPath(instance, shape.path) ??
        (row.stored ? undefined : (Object.create((shape.classes[0] as () => void).prototype) as object));
      if (isRecord(object)) {
        report(
          plan,
          wanted,
          shape,
          isAsync ? await validator()!.validate(object, options) : validator()!.validateSync(object, options),
        );
      }
    }
  }
}
