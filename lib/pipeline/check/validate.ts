import { faults } from '../../api/messages';
import type { CallOptions } from '../../api/options';
import type { Wanted, WantedList } from '../load/matches';
import { transformsOf } from '../parse/transforms';
import type { Entity } from '../../metadata/entity';
import type { Shape } from '../../metadata/shape';
import type { Plan } from '../plan/plan';
import { instanceOf, setColumn, setRelation } from '../result/instances';
import { givenValue, sentValue } from '../result/sent-values';
import { getPath, isRecord, type Properties } from '../../util/objects';
import { isChecked } from './validated-properties';
import { type Ruled, ruledShapes, type ValidationError, validatorOptions } from './rules';

/** Related rows are checked on their own, so here they stand as plain objects that nested validation does not enter. */
function relationValue({ items, policy }: WantedList): unknown {
  const values = items.map(({ input }) => (isRecord(input) ? { ...input, constructor: Object } : { id: input }));
  return policy.relation!.many ? values : (values[0] ?? null);
}

function instanceFor(wanted: Wanted): Properties {
  const instance = Object.assign(instanceOf(wanted.row!, 'draft'), wanted.extras);
  for (const column of wanted.row!.entity.columns) {
    if (wanted.cells[column.index] !== undefined && !column.virtual) {
      setColumn(instance, column, sentValue(wanted, column));
    }
  }
  for (const list of wanted.lists) {
    if (list.form !== 'operations') setRelation(instance, list.policy.relation!, relationValue(list));
  }
  return instance;
}

/** A date that came as text passes a rule that either the date or the text passes, since both kinds of rule are common. */
async function withDatesAsSent(
  wanted: Wanted,
  { shape, check }: Ruled,
  object: Properties,
  errors: ValidationError[],
  options: object,
): Promise<ValidationError[]> {
  const dates = errors.filter(({ property: name }) => {
    const property = shape.properties.get(name);
    if (property?.kind !== 'column' || !['date', 'timestamp'].includes(property.column.codec.family)) return false;
    const given = givenValue(wanted, property.column);
    if (typeof given !== 'string' || !wanted.cells[property.column.index] || given === object[name]) return false;
    object[name] = given;
    return true;
  });
  const again = dates.length ? await check(object, options) : [];
  for (const error of dates) {
    const failed = again.find(({ property }) => property === error.property)?.constraints ?? {};
    error.constraints = Object.fromEntries(Object.entries(error.constraints ?? {}).filter(([rule]) => rule in failed));
  }
  return errors;
}

function report(plan: Plan, wanted: Wanted, shape: Shape, top: ValidationError): void {
  const property = shape.properties.get(top.property);
  // An embedded object and a related row report their own faults.
  const isLeaf = !property || property.kind === 'column';
  const isSecret = property?.kind === 'column' && property.column.secret;
  const source = getPath(wanted.input, shape.path);
  const sentAs = [...(transformsOf(shape)?.renamed ?? [])].find(
    ([key, name]) => name === top.property && isRecord(source) && key in source,
  );
  const errors: [ValidationError, string][] = [[top, [...shape.path, sentAs?.[0] ?? top.property].join('.')]];
  for (const [error, key] of errors) {
    const { constraints = {}, children = [], value } = error;
    for (const [rule, message] of Object.entries(constraints)) {
      if ((error === top && rule === 'whitelistValidation') || (!isLeaf && rule === 'nestedValidation')) continue;
      const leaks = isSecret && value !== undefined && value !== '' && message.includes(String(value));
      plan.report(wanted, faults.invalidValue(leaks ? `${key} fails the rule "${rule}".` : message), key);
    }
    for (const child of isLeaf ? children : []) {
      errors.push([child, /^\d+$/.test(child.property) ? `${key}[${child.property}]` : `${key}.${child.property}`]);
    }
  }
}

async function validateMention(plan: Plan, wanted: Wanted, given: true | object): Promise<void> {
  const options = validatorOptions(given);
  const instance = instanceFor(wanted);
  for (const ruled of ruledShapes(wanted.row!.entity)) {
    const { shape, check } = ruled;
    const object: unknown =
      getPath(instance, shape.path) ??
      (wanted.row!.stored ? undefined : Object.create((shape.classes[0] as () => void).prototype));
    if (!isRecord(object)) continue;
    const errors = (await check(object, options)).filter(({ property }) => isChecked(wanted, shape, property));
    for (const error of errors.length ? await withDatesAsSent(wanted, ruled, object, errors, options) : []) {
      report(plan, wanted, shape, error);
    }
  }
}

/** Runs class-validator on the rows that the payload writes. */
export async function validate(plan: Plan, optionsAt: (wanted: Wanted) => CallOptions): Promise<void> {
  const isRuled = (entity: Entity): boolean => ruledShapes(entity).length > 0;
  for (const wanted of plan.mentionsUnder(({ entity }) => entity.table.entities.some(isRuled))) {
    if (!isRuled(wanted.row!.entity)) continue;
    const { validate: given = true } = optionsAt(wanted);
    if (given && wanted.writes && (wanted.row!.stored || wanted.row!.origin === wanted)) {
      await validateMention(plan, wanted, given);
    }
  }
}
