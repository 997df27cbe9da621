import { faults } from '../../../api/messages';
import type { CallOptions } from '../../../api/options';
import { ownValues, type Shape } from '../../../metadata/shape';
import { gather, getOrAdd, groupBy } from '../../../util/collections';
import { getPath, isRecord, type Properties } from '../../../util/objects';
import {
  copyOfInstance,
  embeddedIn,
  instanceAt,
  setColumn,
  setRelation,
  storedInstance,
} from '../../entities/instances';
import { givenValue, sentValue } from '../../entities/sent-values';
import { type Issue, issueAt } from '../../issues';
import { type Match, optionsAt, type RowMatch } from '../../load/matches';
import { sentKeyOf } from '../../parse/input-node';
import type { ChangeSet, Plan, Row } from '../../types';
import { RowStates } from '../../write/row-states';
import { RuleCache } from './rule-cache';
import {
  nameOfRule,
  paramsOfRule,
  rulesOf,
  type ValidatedShape,
  validatedShapes,
  type ValidationError,
  validatorOptions,
} from './rules';
import { mentionsOfProperty } from './validated-properties';

/** What class-validator has against one object of a row. */
interface Failures {
  readonly validated: ValidatedShape;
  readonly object: Properties;
  readonly errors: ValidationError[];
}

/** Related rows are validated on their own, so here they stand as plain objects that nested validation does not enter. */
function standInFor({ node, policy, row }: Match): object {
  // No payload has a copy, or a row that a merge lists because someone else has added it.
  const stored = node.copyOf ?? row;
  const source = node.source ?? (stored?.stored && storedInstance(stored));
  return isRecord(source)
    ? Object.assign(ownValues(policy.entity.shape, source), { constructor: Object })
    : { id: source };
}

/** A rule on a setter is about the value that it was given. Defining a property runs no setter. */
function defineUnmapped(instance: Properties, { row, extras, mentions }: ChangeSet): void {
  const define = (path: readonly string[], value: unknown): void => {
    const holder = embeddedIn(instance, row.entity, path.slice(0, -1));
    Object.defineProperty(holder, path[path.length - 1], {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  };
  extras?.forEach((value, name) => define(name.split('.'), value));
  for (const { node } of mentions) node.setters.forEach(({ path, value }) => define(path, value));
}

function setSentRelations(instance: Properties, { mentions }: ChangeSet): void {
  const lists = gather(mentions, (match) => match.lists).filter(
    ({ form, repeatsEarlier, policy }) => form !== 'operations' && !repeatsEarlier && policy.relation.path.length,
  );
  if (!lists.length) return;
  for (const own of groupBy(lists, ({ policy }) => policy.relation.name).values()) {
    const { relation } = own[0].policy;
    const lastWhole = own.findLastIndex(({ replaces }) => replaces);
    const values = gather(own.slice(Math.max(lastWhole, 0)), ({ items }) => items)
      .filter(({ node, row }) => !node.droppedIfNew || (node.droppedIfNew === 'blank' && row))
      .map(standInFor);
    setRelation(instance, relation, relation.many ? values : (values[0] ?? null));
  }
}

/** The row with all that its mentions sent, each value as it was sent. */
function instanceFor(states: RowStates, changeSet: ChangeSet): Properties {
  const instance = instanceAt(states, changeSet.row, 'draft');
  // These come last, since a column's setter may derive another column.
  for (const column of changeSet.row.entity.columns) {
    const source = column.virtual ? undefined : changeSet.sourceOf(column);
    if (source) setColumn(instance, column, sentValue(source, column));
  }
  defineUnmapped(instance, changeSet);
  setSentRelations(instance, changeSet);
  return instance;
}

/** A date that came as text passes a rule that either the date or the text passes, since both kinds of rule are common. */
async function withDatesAsSent(
  changeSet: ChangeSet,
  { shape, check }: ValidatedShape,
  object: Properties,
  errors: ValidationError[],
  options: object,
): Promise<ValidationError[]> {
  const texts = new Map<string, string>();
  for (const { property: name } of errors) {
    const property = shape.properties.get(name);
    if (property?.kind !== 'column' || !property.column.codec.isDate) continue;
    const source = changeSet.sourceOf(property.column);
    const given = source?.cells[property.column.index] ? givenValue(source, property.column) : undefined;
    if (typeof given === 'string' && given !== object[name]) texts.set(name, given);
  }
  const again = texts.size
    ? await check(Object.assign(copyOfInstance(object), Object.fromEntries(texts)), options)
    : [];
  return errors.map((error) => {
    if (!texts.has(error.property)) return error;
    const failed = again.find(({ property }) => property === error.property)?.constraints ?? {};
    const both = Object.entries(error.constraints ?? {}).filter(([rule]) => rule in failed);
    return { ...error, constraints: Object.fromEntries(both) };
  });
}

function issuesOf(match: Match, shape: Shape, top: ValidationError, options: object): Issue[] {
  const property = shape.properties.get(top.property);
  const column = property?.kind === 'column' ? property.column : undefined;
  // An embedded object and a related row report their own faults.
  const isLeaf = property?.kind !== 'embedded' && property?.kind !== 'relation';
  const sentKey = sentKeyOf(match.node, [...shape.path, top.property].join('.'));
  const setter = column && match.setBy?.get(column);
  const errors: [ValidationError, string][] = [[top, setter?.key ?? sentKey]];
  const lacking = column && !match.row?.stored && (match.cells[column.index] ?? null) === null ? column : undefined;
  const issues: Issue[] = [];
  for (const [error, key] of errors) {
    const { constraints = {}, children = [], value, target } = error;
    const rules = rulesOf(error === top ? shape.classes[0] : target?.constructor, options);
    for (const [rule, message] of Object.entries(constraints)) {
      if ((error === top && rule === 'whitelistValidation') || (!isLeaf && rule === 'nestedValidation')) continue;
      const leaks = column?.secret && value !== undefined && value !== '' && message.includes(String(value));
      const declared = rules.find((one) => one.propertyName === error.property && nameOfRule(one) === rule);
      const params = declared && !leaks ? paramsOfRule(declared) : {};
      const fault = faults.invalidValue(rule, leaks ? `${key} fails the rule "${rule}".` : message, params);
      issues.push({ ...issueAt(match, fault, key), lacking });
    }
    for (const child of isLeaf ? children : []) {
      errors.push([child, /^\d+$/.test(child.property) ? `${key}[${child.property}]` : `${key}.${child.property}`]);
    }
  }
  return issues;
}

/** What a copy takes from a stored row is not validated again: a rule on a password does not hold for its hash. */
function isCopied({ node }: Match, { path }: Shape, { property }: ValidationError): boolean {
  if (!node.copyOf) return false;
  const key = node.sentAs?.get([...path, property].join('.')) ?? property;
  return getPath(node.source, [...path, key]) === undefined;
}

/** The issues for what class-validator found in one object. `mentions` are those of the row's that ask for these options. */
async function issuesIn(
  failures: Failures,
  changeSet: ChangeSet,
  mentions: RowMatch[],
  options: object,
): Promise<Issue[]> {
  const { validated, object } = failures;
  const { shape } = validated;
  const atFault = (error: ValidationError): RowMatch[] =>
    mentionsOfProperty(changeSet, shape, error).filter(
      (match) => mentions.includes(match) && !isCopied(match, shape, error),
    );
  const own = failures.errors.filter((error) => atFault(error).length);
  const errors = await withDatesAsSent(changeSet, validated, object, own, options);
  return errors.flatMap((error) => atFault(error).flatMap((match) => issuesOf(match, shape, error, options)));
}

/** The row's own object or an embedded one. A new row is checked whole, so it gets an empty one where none was sent. */
function objectAt(instance: Properties, { path, classes }: Shape, { stored }: Row): unknown {
  return getPath(instance, path) ?? (stored ? undefined : Object.create((classes[0] as () => void).prototype));
}

/** Runs class-validator once on each row that the payload sends values for, whether or not they differ. */
export async function validate(plan: Plan, call: CallOptions): Promise<Issue[]> {
  const settingOf = (match: Match): boolean | object => optionsAt(match, call).validate ?? true;
  const bySetting = new Map<true | object, object>();
  const cache = new RuleCache();
  const states = new RowStates(plan);
  const issues: Issue[] = [];
  for (const changeSet of plan.changeSets) {
    const shapes = validatedShapes(changeSet.row.entity);
    if (!shapes.length) continue;
    for (const [setting, mentions] of groupBy(changeSet.mentions, settingOf)) {
      if (!setting) continue;
      const options = getOrAdd(bySetting, setting, validatorOptions);
      const instance = instanceFor(states, changeSet);
      for (const validated of shapes) {
        const object = objectAt(instance, validated.shape, changeSet.row);
        if (!isRecord(object)) continue;
        const errors = await cache.run(() => validated.check(object, options));
        if (!errors.length) continue;
        for (const issue of await issuesIn({ validated, object, errors }, changeSet, mentions, options)) {
          issues.push(issue);
        }
      }
    }
  }
  return issues;
}
