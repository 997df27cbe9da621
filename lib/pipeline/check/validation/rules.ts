/* eslint-disable @typescript-eslint/no-require-imports -- an optional peer is loaded only when it is needed */
import type * as ClassValidator from 'class-validator';
import type { ValidationMetadata } from 'class-validator/types/metadata/ValidationMetadata';
import { types } from 'node:util';
import { SyncConfigError } from '../../../api/errors';
import type { Params } from '../../../api/messages';
import type { Entity, Shape } from '../../../metadata/types';
import { getOrAdd } from '../../../util/collections';
import { copyOf, isRecord, lineage } from '../../../util/objects';
import { optional } from '../../../util/optional';

const validator = optional<typeof ClassValidator>(() => require('class-validator'));

export type ValidationError = ClassValidator.ValidationError;

type Check<Result> = (object: object, options: ClassValidator.ValidatorOptions) => Result;

/** An entity or embedded object that has validators. */
export interface ValidatedShape {
  readonly shape: Shape;
  readonly check: Check<Promise<ValidationError[]>>;
  /** Only where every rule is one of class-validator's own, and goes by a stored property's value alone. */
  readonly checkSync: Check<ValidationError[]> | undefined;
}

const globals = globalThis as { classValidatorMetadataStorage?: ClassValidator.MetadataStorage };

/** class-validator's decorators create this, so an application that uses none never loads the library. */
export const ruleStorage = (): ClassValidator.MetadataStorage | undefined => globals.classValidatorMetadataStorage;

export const asOptions = (given: unknown): ClassValidator.ValidatorOptions => (isRecord(given) ? given : {});

/** `whitelist` is passed on only to report. `nestedValue` has done its stripping, and here it would strip columns. */
export function validatorOptions(given: true | object): ClassValidator.ValidatorOptions {
  const options = asOptions(given);
  return { forbidUnknownValues: false, ...options, whitelist: options.whitelist && options.forbidNonWhitelisted };
}

/** The rules of a class that hold under these options. */
export function rulesOf(target: unknown, options: ClassValidator.ValidatorOptions): ValidationMetadata[] {
  const { always = false, strictGroups = false, groups } = options;
  if (typeof target !== 'function') return [];
  return ruleStorage()?.getTargetValidationMetadatas(target, '', always, strictGroups, groups) ?? [];
}

/** A rule's name, under which it reports a failure. */
export function nameOfRule({ name, constraintCls, type }: ValidationMetadata): string {
  return name ?? ruleStorage()?.getTargetValidatorConstraints(constraintCls)[0]?.name ?? type;
}

/** What the arguments of class-validator's own rules are called in `params`. */
const ARGUMENTS: [rules: RegExp, ...names: string[]][] = [
  [/^(min|minLength|minDate|arrayMinSize)$/, 'min'],
  [/^(max|maxLength|maxDate|arrayMaxSize)$/, 'max'],
  [/^(isLength|isByteLength)$/, 'min', 'max'],
  [/^(isIn|isNotIn|arrayContains|arrayNotContains)$/, 'values'],
  [/^(equals|notEquals|contains|notContains|isDivisibleBy)$/, 'value'],
  [/^matches$/, 'pattern'],
];

/** An enum's members, without the names that TypeScript adds for numeric ones. */
const membersOf = (members: object): unknown[] =>
  Object.entries(members).flatMap(([name, value]) => (/^-?\d/.test(name) ? [] : [value as unknown]));

/** A rule's arguments and `context`. Those of the application's own rules can be anything, and are not for clients. */
export function paramsOfRule(rule: ValidationMetadata): Params {
  const name = nameOfRule(rule);
  const given = (rule.constraints ?? []) as unknown[];
  const [, ...names] = ARGUMENTS.find(([rules]) => rules.test(name)) ?? [];
  const shown = (value: unknown): unknown => (types.isRegExp(value) ? value.source : copyOf(value));
  const named = names.map((key, at) => [key, shown(typeof given[at] === 'function' ? given[at]() : given[at])]);
  const values = name === 'isEnum' && { values: membersOf(given[0] as object) };
  return {
    ...Object.fromEntries(named.filter(([, value]) => value !== undefined)),
    ...values,
    ...rule.context,
  } as Params;
}

function checksOf(shape: Shape, storage: ClassValidator.MetadataStorage): ValidatedShape[] {
  // A class's rule hides its parent's on the same property, but not from a call that asks for another group.
  const rules = lineage(shape.classes[0]).flatMap((one) => storage.getTargetValidationMetadatas(one, '', true, false));
  if (!rules.length) return [];
  const library = validator();
  if (!library) throw new SyncConfigError("The entities have class-validator's decorators, but it cannot be loaded.");
  // It exports the name of each of its rules.
  const names: unknown[] = Object.values(library);
  const seesOnlyValues = rules.every(
    ({ name, validateIf, propertyName, constraintCls }) =>
      names.includes(name ?? '') &&
      !validateIf &&
      shape.properties.has(propertyName) &&
      !storage.getTargetValidatorConstraints(constraintCls).some(({ async }) => async),
  );
  return [{ shape, check: library.validate, checkSync: seesOnlyValues ? library.validateSync : undefined }];
}

function findValidatedShapes(entity: Entity): ValidatedShape[] {
  const storage = ruleStorage();
  if (!storage) return [];
  const shapes = [entity.shape];
  for (const { properties } of shapes) {
    for (const property of properties.values()) if (property.kind === 'embedded') shapes.push(property.shape);
  }
  return shapes.flatMap((shape) => checksOf(shape, storage));
}

const validated = new WeakMap<Entity, ValidatedShape[]>();

export const validatedShapes = (entity: Entity): readonly ValidatedShape[] =>
  getOrAdd(validated, entity, findValidatedShapes);
