/* eslint-disable @typescript-eslint/no-require-imports -- an optional peer is loaded only when it is needed */
import type * as ClassValidator from 'class-validator';
import type { Entity } from '../model/entity';
import type { Shape } from '../model/shape';
import { getOrAdd } from '../util/collections';
import { optional } from '../util/optional';

const validator = optional<typeof ClassValidator>(() => require('class-validator'));

export type ValidationError = ClassValidator.ValidationError;

/** An entity or embedded object that has validators. */
export interface Ruled {
  readonly shape: Shape;
  check(object: object, options: ClassValidator.ValidatorOptions): ValidationError[] | Promise<ValidationError[]>;
}

function ruledOf(shape: Shape, storage: ClassValidator.MetadataStorage): Ruled[] {
  const [target] = shape.classes;
  const rules = typeof target === 'function' ? storage.getTargetValidationMetadatas(target, '', true, false) : [];
  if (!rules.length) return [];
  const library = validator()!;
  // Whether a custom or nested validator returns a promise shows only once it has run.
  const isSynchronous = rules.every(({ type, constraintCls }) =>
    constraintCls
      ? storage.getTargetValidatorConstraints(constraintCls)[0]?.name in library
      : type === 'conditionalValidation',
  );
  return [{ shape, check: isSynchronous ? library.validateSync : library.validate }];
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
