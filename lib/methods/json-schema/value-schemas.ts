import type { ValidationMetadata } from 'class-validator/types/metadata/ValidationMetadata';
import { types } from 'node:util';
import type { JsonSchema } from '../../api/json-schema';
import type { Params } from '../../api/messages';
import type { CallOptions } from '../../api/options';
import type { Column, Shape } from '../../metadata/types';
import { asOptions, nameOfRule, paramsOfRule, rulesOf } from '../../pipeline/check/validation/rules';
import { toArray } from '../../util/collections';
import { isRecord } from '../../util/objects';

const DECLARED: Record<string, JsonSchema | undefined> = {
  String: { type: 'string' },
  Number: { type: 'number' },
  Boolean: { type: 'boolean' },
  Date: { type: 'string' },
};

const alternativesOf = (schema: JsonSchema): JsonSchema[] => (schema.anyOf as JsonSchema[] | undefined) ?? [schema];

export function anyOf(...schemas: JsonSchema[]): JsonSchema {
  const all = schemas.flatMap(alternativesOf);
  return all.length === 1 ? all[0] : { anyOf: all };
}

export function orNull(schema: JsonSchema): JsonSchema {
  const { type, enum: members } = schema;
  if (!Object.keys(schema).length) return schema;
  if (!type && !members) return anyOf(schema, { type: 'null' });
  return {
    ...schema,
    ...(typeof type === 'string' && { type: [type, 'null'] }),
    ...(Array.isArray(members) && { enum: [...members, null] }),
  };
}

/** A column's values, but for NULL. What a transformer takes is known only by its property's type. */
export function columnSchema({ codec, transformers, declaredType }: Column): JsonSchema {
  const declared = DECLARED[declaredType ?? ''];
  if (transformers.length) {
    return declared && declaredType === 'String' && codec.isNumber
      ? anyOf(declared, { type: 'number' })
      : (declared ?? {});
  }
  const own = codec.schema ?? {};
  return declaredType === 'Boolean' && codec.isNumber ? anyOf({ type: 'boolean' }, own) : own;
}

/** The keywords for one of class-validator's rules, by the JSON types that they are about. */
function keywordsOf(
  name: string,
  { min, max, values, pattern }: Params,
  rule: ValidationMetadata,
): [types: RegExp, JsonSchema] | undefined {
  const [number, string, array] = [/number|integer/, /string/, /array/];
  const [regExp, modifiers] = (rule.constraints ?? []) as unknown[];
  const hasFlags = Boolean(modifiers) || (types.isRegExp(regExp) && /[ims]/.test(regExp.flags));
  const keywords: Record<string, [RegExp, JsonSchema] | undefined> = {
    min: [number, { minimum: min }],
    max: [number, { maximum: max }],
    isPositive: [number, { exclusiveMinimum: 0 }],
    isNegative: [number, { exclusiveMaximum: 0 }],
    isInt: [number, { type: 'integer' }],
    minLength: [string, { minLength: min }],
    maxLength: [string, { maxLength: max }],
    isLength: [string, { minLength: min, maxLength: max }],
    isNotEmpty: [string, { minLength: 1 }],
    isEmail: [string, { format: 'email' }],
    isUuid: [string, { format: 'uuid' }],
    matches: hasFlags || !isUnicodePattern(pattern) ? undefined : [string, { pattern }],
    isIn: [/string|number|integer/, { enum: values }],
    isEnum: [/string|number|integer/, { enum: values }],
    arrayNotEmpty: [array, { minItems: 1 }],
    arrayMinSize: [array, { minItems: min }],
    arrayMaxSize: [array, { maxItems: max }],
  };
  return keywords[name];
}

/** JSON Schema reads a pattern as a `u` expression, which is stricter about escapes. */
function isUnicodePattern(pattern: unknown): boolean {
  try {
    return typeof pattern === 'string' && Boolean(new RegExp(pattern, 'u'));
  } catch {
    return false;
  }
}

/** Of two bounds, the tighter one holds. A `null` stays allowed, since it can be stored whatever the rules say. */
function narrowed(schema: JsonSchema, keywords: JsonSchema): JsonSchema {
  const own = toArray(schema.type);
  const entries = Object.entries(keywords).map(([keyword, value]) => {
    const held = schema[keyword];
    if (keyword === 'type' && own.includes('null')) return [keyword, [value, 'null']];
    if (keyword === 'enum' && Array.isArray(value)) {
      // A decimal's members are numbers, though it may be given as text.
      const isOfType = value.every((member) => (typeof member === 'string') === own.includes('string'));
      return [keyword, isOfType ? [...value, ...(own.includes('null') ? [null] : [])] : held];
    }
    if (typeof held !== 'number' || typeof value !== 'number') return [keyword, value ?? held];
    return [keyword, keyword.startsWith('min') ? Math.max(held, value) : Math.min(held, value)];
  });
  return { ...schema, ...Object.fromEntries(entries) } as JsonSchema;
}

function withRule(schema: JsonSchema, rule: ValidationMetadata): JsonSchema {
  const [types, keywords] = keywordsOf(nameOfRule(rule), paramsOfRule(rule), rule) ?? [];
  const apply = (one: JsonSchema): JsonSchema =>
    types?.test(String(one.type)) && keywords ? narrowed(one, keywords) : one;
  const applyToEach = (one: JsonSchema): JsonSchema =>
    isRecord(one.items) ? { ...one, items: anyOf(...alternativesOf(one.items).map(apply)) } : apply(one);
  return anyOf(...alternativesOf(schema).map(rule.each ? applyToEach : apply));
}

/** With the common class-validator rules of a property, unless they hold only under a condition. */
export function withRules(
  schema: JsonSchema,
  shape: Shape,
  name: string,
  { validate = true }: CallOptions,
): JsonSchema {
  const rules = validate
    ? rulesOf(shape.classes[0], asOptions(validate)).filter(({ propertyName }) => propertyName === name)
    : [];
  const isCondition = (rule: ValidationMetadata): boolean =>
    rule.type === 'conditionalValidation' && rule.name !== 'isOptional';
  return rules.some(isCondition) ? schema : rules.filter(({ validateIf }) => !validateIf).reduce(withRule, schema);
}
