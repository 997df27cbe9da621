import type { CallOptions } from '../../api/options';
import type { Shape } from '../../metadata/shape';
import { copyWithClasses, hidesState, isInstance, isRecord, type Properties } from '../../util/objects';
import { checkDepth } from '../../values/json';
import { asOptions, rulesOf } from '../check/validation/rules';
import { declaredClass } from './transforms';

/**
 * A column's value as `@ValidateNested` has to see it, and as it is stored: a copy in which each object has its own
 * class or that of its `@Type`, and lacks what `whitelist` strips. A value with no such rule is returned as it is.
 */
export function nestedValue(shape: Shape, sent: Properties, key: string, value: unknown, call: CallOptions): unknown {
  if (call.validate === false || (!isRecord(value) && !Array.isArray(value))) return value;
  const options = asOptions(call.validate);
  const strips = options.whitelist && !options.forbidNonWhitelisted;

  function isEntered(target: unknown, owner: Properties, name: string): boolean {
    const rules = rulesOf(target, options).filter(({ propertyName }) => propertyName === name);
    const conditions = strips ? rules.filter(({ type }) => type === 'conditionalValidation') : [];
    const applies = conditions.every(({ constraints: [condition] }) => condition(owner, owner[name]));
    return applies && rules.some(({ type }) => type === 'nestedValidation');
  }

  function convert(target: unknown, owner: Properties, name: string, item: unknown): unknown {
    if (Array.isArray(item)) return item.map((inner) => convert(target, owner, name, inner));
    const declared = call.transform === false ? undefined : declaredClass(target, name, owner, item);
    // JSON holds a date as text, and stores this `Date` as the same text.
    if (declared === Date && typeof item === 'string' && new Date(item).toJSON() === item) return new Date(item);
    const type = isInstance(item) ? item.constructor : declared;
    if (!type || !isRecord(item) || hidesState(item) || !isEntered(target, owner, name)) return copyWithClasses(item);
    const listed = strips && rulesOf(type, options).map(({ propertyName }) => propertyName);
    // A key named `constructor` would hide the class, and so its rules.
    const keys = Object.keys(item).filter((key) => (listed ? listed.includes(key) : key !== 'constructor'));
    const copy = Object.fromEntries(keys.map((key) => [key, convert(type, item, key, item[key])]));
    return Object.setPrototypeOf(copy, type.prototype);
  }

  const row = { ...sent, [key]: value };
  const target = shape.classes.find((candidate) => isEntered(candidate, row, key));
  if (target) checkDepth(value, Infinity);
  return target ? convert(target, row, key, value) : value;
}
