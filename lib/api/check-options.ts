import { inspect } from 'node:util';
import { isPlain, isRecord } from '../util/objects';
import { suggestion } from '../util/suggestion';
import { SyncConfigError } from './errors';
import { type EverywhereOptions, HOOKS, ISOLATION_LEVELS, OPERATIONS, type PolicyOptions } from './options';

interface Rule {
  expected: string;
  test(value: unknown): boolean;
}
export type Rules = Readonly<Record<string, Rule>>;

const rule = (expected: string, test: Rule['test']): Rule => ({ expected, test });
export const oneOf = (...values: unknown[]): Rule =>
  rule(values.map((v) => inspect(v)).join(' or '), (v) => values.includes(v));
const listOf = (item: Rule): Rule => rule(`a list of ${item.expected}`, (v) => Array.isArray(v) && v.every(item.test));
const either = (a: Rule, b: Rule): Rule => rule(`${a.expected}, or ${b.expected}`, (v) => a.test(v) || b.test(v));
const from = (least: number): Rule =>
  rule(`a whole number from ${least}`, (v) => v === Infinity || (Number.isInteger(v) && (v as number) >= least));

const anything = rule('anything', () => true);
const flag = oneOf(true, false);
const name = rule('a property name', (v) => typeof v === 'string');
const names = rule('a property name or a list of them', (v) => name.test(v) || listOf(name).test(v));
const object = rule('an object', isRecord);
const callback = rule('a function', (v) => typeof v === 'function');
const share = rule("a share such as '10%'", (v) => typeof v === 'string' && /^\d+(\.\d+)?%$/.test(v));

export const POLICY_RULES: Record<keyof PolicyOptions, Rule> = {
  strategy: oneOf('replace', 'add', 'attach'),
  uniqueBy: names,
  orUniqueBy: either(name, rule('a list of natural keys', listOf(names).test)),
  scope: rule("a where object, a list of them, or 'all'", (v) => v === 'all' || isRecord(v) || Array.isArray(v)),
  create: flag,
  update: either(oneOf(true, false, 'refuse'), callback),
  combine: rule(
    'an object of functions',
    (v) => isRecord(v) && Object.values(v).every((one) => one === undefined || callback.test(one)),
  ),
  onMissing: oneOf('error', 'ignore', 'create'),
  preserve: names,
  orphans: oneOf('delete', 'detach', 'refuse'),
  maxRemoved: either(from(0), share),
  deleteDate: name,
  force: flag,
  trashed: oneOf('restore', 'refuse', 'ignore'),
  transfer: flag,
  fields: names,
  updateOnly: names,
  updateExcept: names,
  ifChanged: names,
  position: name,
  operations: either(oneOf('all'), listOf(oneOf(...OPERATIONS))),
  touch: flag,
  set: object,
  setOnCreate: object,
  ignore: names,
  include: names,
  compute: callback,
};

export const GRAPH_RULES: Rules = { ...POLICY_RULES, relations: object };

export const TRANSACTION_RULES: Rules = {
  retries: from(0),
  isolation: oneOf(...ISOLATION_LEVELS),
  signal: rule('an AbortSignal', (v) => isRecord(v) && 'aborted' in v),
};

export const EVERYWHERE_RULES: Record<keyof EverywhereOptions, Rule> = {
  scope: rule('one where object', isRecord),
  set: object,
  setOnCreate: object,
  ignore: names,
};

export const CALL_RULES: Rules = {
  ...GRAPH_RULES,
  ...TRANSACTION_RULES,
  everywhere: either(object, callback),
  authorize: callback,
  input: oneOf('json', 'form'),
  unknown: oneOf('error', 'ignore'),
  validate: either(flag, object),
  transform: flag,
  listeners: either(flag, listOf(oneOf(...HOOKS))),
  data: anything,
  maxDepth: from(0),
  maxRows: from(1),
  onDuplicate: oneOf('error', 'first', 'last'),
  uuid: oneOf('v4', 'v7'),
};

const onConflict = oneOf('error', 'sent', 'stored');

export const SYNC_RULES: Rules = {
  ...CALL_RULES,
  report: oneOf(true, false, 'full'),
  dryRun: flag,
  // It is a client's input, whose faults are the parser's to report.
  base: anything,
  onConflict,
};

const FEED_RULES: Rules = {
  ...CALL_RULES,
  chunkSize: from(1),
  onProgress: callback,
  onReject: callback,
  maxRejected: either(from(0), share),
  onChange: callback,
  commit: oneOf('once', 'chunk'),
};

export const DEFAULTS_RULES: Rules = { ...FEED_RULES, onConflict };

export const MASS_RULES: Rules = { ...FEED_RULES, dryRun: flag };

/** class-validator's options, and then those that NestJS's `ValidationPipe` adds, since one object often serves both. */
const VALIDATOR_OPTIONS =
  `always dismissDefaultMessages enableDebugMessages forbidNonWhitelisted forbidUnknownValues groups
  skipMissingProperties skipNullProperties skipUndefinedProperties stopAtFirstError strictGroups validationError whitelist
  disableErrorMessages errorFormat errorHttpStatusCode exceptionFactory expectedType transform transformOptions
  transformerPackage validateCustomDecorators validatorPackage`.split(/\s+/);

/** class-validator passes over what it does not know, so another library's schema would check nothing. */
function checkValidatorOptions(options: object, where: string): void {
  const unknown = Object.keys(options).find((key) => !VALIDATOR_OPTIONS.includes(key));
  if (unknown === undefined && (isPlain(options) || Object.keys(options).length)) return;
  const detail = unknown ? ` It has no option "${unknown}".${suggestion(unknown, VALIDATOR_OPTIONS)}` : '';
  throw new SyncConfigError(`${where}: "validate" takes class-validator's options, and not a schema.${detail}`);
}

export function without(rules: Rules, ...options: string[]): Rules {
  return Object.fromEntries(Object.entries(rules).filter(([option]) => !options.includes(option)));
}

/** A misspelt guard that was silently ignored would be no guard, so every option is checked. */
export function checkOptions(options: unknown, rules: Rules, where: string): void {
  if (options === undefined) return;
  if (!isRecord(options)) throw new SyncConfigError(`${where}: the options must be an object.`);
  for (const [option, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, option)) {
      throw new SyncConfigError(`${where} has no option "${option}".${suggestion(option, Object.keys(rules))}`);
    }
    if (value !== undefined && !rules[option].test(value)) {
      throw new SyncConfigError(`${where}: "${option}" must be ${rules[option].expected}, not ${inspect(value)}.`);
    }
    if (option === 'validate' && isRecord(value)) checkValidatorOptions(value, where);
  }
}

/** Later layers win, but not with `undefined`. */
export function mergeOptions<Options extends object>(...layers: (Options | undefined)[]): Options {
  // With no prototype it has one layout whatever its keys, which keeps the code that reads it optimized.
  const merged = Object.create(null) as Record<string, unknown>;
  for (const layer of layers) {
    for (const option in layer) if (layer[option] !== undefined) merged[option] = layer[option];
  }
  return merged as Options;
}
