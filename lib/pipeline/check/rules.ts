/* eslint-disable @typescript-eslint/no-require-imports -- an optional peer is loaded only when it is needed */
import type * as ClassValidator from 'class-validator';
import { Entity } from '../../metadata/entity';
import { Shape } from '../../metadata/shape';
import { getOrAdd } from '../../util/collections';
import { lineage } from '../../util/objects';
import { optional } from '../../util/optional';

const validator = optional<typeof ClassValidator>(() => require('class-validator'));

export type ValidationError = ClassValidator.ValidationError;

type Check<Result> = (object: object, options: ClassValidator.ValidatorOptions) => Result;

/** An entity or embedded object that has validators. */
export interface Ruled {
  readonly shape: Shape;
  readonly check: Check<Promise<ValidationError[]>>;
  /** Only where every rule is one of class-validator's own, and goes by a stored property's value alone. */
  readonly checkValues: Check<ValidationError[]> | undefined;
}

export const validatorOptions = (given: true | object): ClassValidator.ValidatorOptions => ({
  forbidUnknownValues: false,
  ...(given === true ? {} : given),
});

function ruledOf(shape: Shape, storage: ClassValidator.MetadataStorage): Ruled[] {
  // A class's rule hides its parent's on the same property, but not from a call that asks for another group.
  const rules = lineage(shape.classes[0]).flatMap((one) => storage.getTargetValidationMetadatas(one, '', true, false));
  if (!rules.length) return [];
  const library = validator()!;
  // It exports the name of each of its rules.
  const names: unknown[] = Object.values(library);
  const seesOnlyValues = rules.every(
    ({ name, validateIf, propertyName, constraintCls }) =>
      names.includes(name ?? '') &&
      !validateIf &&
      shape.properties.has(propertyName) &&
      !storage.getTargetValidatorConstraints(constraintCls).some(({ async }) => async),
  );
  return [{ shape, check: library.validate, checkValues: seesOnlyValues ? library.validateSync : undefined }];
}

function findRuledShapes(entity: Entity): Ruled[] {
  // Its decorators create this, so an application that uses none never loads the library.
  const storage = (globalThis as { classValidatorMetadataStorage?: ClassValidator.MetadataStorage })
    .classValidatorMetadataStorage;
  const shapes = storage ? [entity.shape] : [];
  for (const { properties } of shapes) {
    for (const property of properties.values()) if (property.kind === 'embedded') shapes.push(property.shape);
  }
  return shapes.flatMap((shape) => ruledOf(shape, storage!));
}

const ruled = new WeakMap<Entity, Ruled[]>();

export const ruledShapes = (entity: Entity): readonly Ruled[] => getOrAdd(ruled, entity, findRuledShapes);
