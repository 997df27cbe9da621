import { faults } from '../../api/messages';
import type { CallOptions } from '../../api/options';
import { ownValues, type Shape } from '../../metadata/shape';
import { groupBy } from '../../util/collections';
import { getPath, isRecord, type Properties } from '../../util/objects';
import { copyOfInstance, embeddedIn, instanceAt, setColumn, setRelation, storedInstance } from '../entities/instances';
import { givenValue, sentValue } from '../entities/sent-values';
import { type Issue, issueAt } from '../issues';
import { type Match, rootOf, type RowMatch } from '../load/matches';
import { optionsOf } from '../parse/input-node';
import type { ChangeSet, Plan } from '../types';
import { RowStates } from '../write/row-states';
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

/** Related rows are validated on their own, so here they stand as plain objects that nested validation does not enter. */
function standInFor({ node, policy, row }: Match): object {
  // No payload has a copy, or a row that a merge lists because someone else has added it.
  const stored = node.copyOf ?? row;
  const source = node.source ?? (stored?.stored && storedInstance(stored));
  return isRecord(source) ? { ...ownValues(policy.entity.shape, source), constructor: Object } : { id: source };
}

/** The row with all that its mentions sent, each value as it was sent. */
function instanceFor(plan: Plan, changeSet: ChangeSet): Properties {
  const { row, mentions } = changeSet;
  const instance = instanceAt(new RowStates(plan), row, 'draft');
  for (const column of row.entity.columns) {
    const source = column.virtual ? undefined : changeSet.sourceOf(column);
    if (source) setColumn(instance, column, sentValue(source, column));
  }
  // A rule on a setter is about the value that it was given. Defining a property runs no setter.
  const setters = mentions.flatMap(({ node }) => node.setters).map(({ path, value }) => [path, value] as const);
  const extras = [...(changeSet.extras ?? [])].map(([name, value]) => [name.split('.'), value] as const);
  for (const [path, value] of [...extras, ...setters]) {
    const holder = embeddedIn(instance, row.entity, path.slice(0, -1));
    Object.defineProperty(holder, path[path.length - 1], {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  }
  const lists = mentions
    .flatMap((match) => match.lists)
    .filter(
      ({ form, repeatsEarlier, policy }) => form !== 'operations' && !repeatsEarlier && policy.relation.path.length,
    );
  for (const own of groupBy(lists, ({ policy }) => policy.relation.name).values()) {
    const { relation } = own[0].policy;
    const lastWhole = own.findLastIndex(({ replaces }) => replaces);
    const values = own
      .slice(Math.max(lastWhole, 0))
      .flatMap(({ items }) => items)
      .filter(({ node, row }) => !node.droppedIfNew || (node.droppedIfNew === 'blank' && row))
      .map(standInFor);
    setRelation(instance, relation, relation.many ? values : (values[0] ?? null));
  }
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
  const sentAs = match.node.sentAs?.get([...shape.path, top.property].join('.')) ?? top.property;
  const setter = column && match.setBy?.get(column);
  const errors: [ValidationError, string][] = [[top, setter?.key ?? [...shape.path, sentAs].join('.')]];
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

/** `mentions` are those of the row's that ask for these options. */
async function validateRow(plan: Plan, changeSet: ChangeSet, mentions: RowMatch[], options: object): Promise<Issue[]> {
  const { row } = changeSet;
  const instance = instanceFor(plan, changeSet);
  const issues: Issue[] = [];
  for (const validated of validatedShapes(row.entity)) {
    const { shape, check } = validated;
    const object: unknown =
      getPath(instance, shape.path) ??
      (row.stored ? undefined : Object.create((shape.classes[0] as () => void).prototype));
    if (!isRecord(object)) continue;
    const atFault = (error: ValidationError): RowMatch[] =>
      mentionsOfProperty(changeSet, shape, error).filter(
        (match) => mentions.includes(match) && !isCopied(match, shape, error),
      );
    const errors = (await check(object, options)).filter((error) => atFault(error).length);
    for (const error of errors.length ? await withDatesAsSent(changeSet, validated, object, errors, options) : []) {
      for (const match of atFault(error)) issues.push(...issuesOf(match, shape, error, options));
    }
  }
  return issues;
}

/** Runs class-validator once on each row that the payload sends values for, whether or not they differ. */
export async function validate(plan: Plan, options: CallOptions): Promise<Issue[]> {
  const settingOf = (match: Match): boolean | object => optionsOf(rootOf(match).list.input, options).validate ?? true;
  const issues: Issue[] = [];
  for (const changeSet of plan.changeSets) {
    if (!changeSet.mentions.length || !validatedShapes(changeSet.row.entity).length) continue;
    for (const [setting, mentions] of groupBy(changeSet.mentions, settingOf)) {
      for (const issue of setting ? await validateRow(plan, changeSet, mentions, validatorOptions(setting)) : []) {
        issues.push(issue);
      }
    }
  }
  return issues;
}
