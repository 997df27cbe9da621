import { types } from 'node:util';
import { faults } from '../../api/messages';
import { errorAt } from '../issues';
import { joinPath, type Wanted, WantedList } from '../load/matches';
import { parseCell } from '../../metadata/cells';
import { type Column, describeColumns } from '../../metadata/column';
import type { Relation } from '../../metadata/relation';
import { propertiesWithin, type Shape } from '../../metadata/shape';
import { NONE } from '../../util/collections';
import { extendsClass, isPlain, isRecord, type Properties } from '../../util/objects';
import { suggestion } from '../../util/suggestion';
import { DepthFault, ValueFault } from '../../values/codec';
import type { Input } from './parser';
import { readList } from './parse-relation';
import type { Visit } from './same-objects';
import { transformsOf } from './transforms';
import { faultOf } from './value-faults';
import { lazyKeysOf, withoutLazyKey } from '../../util/typeorm-internals';

/** An instance can keep a column behind an accessor, and keeps an unsettled lazy relation under another name. */
function valuesOf(shape: Shape, source: Properties, own: Properties): Properties {
  const values = { ...own };
  for (const [name, property] of shape.properties) {
    if (property.kind === 'relation' && property.relation.metadata?.isLazy) {
      const promise = source[lazyKeysOf(name).promise];
      if (types.isPromise(promise)) values[name] = promise;
    } else if (property.kind !== 'derived' && !Object.hasOwn(source, name) && name in source) {
      values[name] = source[name];
    }
  }
  return values;
}

/** Reads one mention: its columns into cells, and its relations into lists. */
export class RowReader {
  /** The row is never written from here, so only what names it is read. */
  private readonly keysOnly: boolean;
  private visit: Visit | undefined;

  constructor(
    private readonly input: Input,
    private readonly wanted: Wanted,
    private readonly transforms: boolean,
  ) {
    const { creates, edits } = wanted.power;
    this.keysOnly = !creates && !edits;
  }

  read(): void {
    const { wanted, input } = this;
    const { entity, relation } = wanted.policy;
    const source = wanted.input;
    wanted.cells = new Array<undefined>(entity.table.columns.length);
    if (relation?.edge.kind === 'junction' && relation.edge.hasPivot) {
      const list = new WantedList(wanted, input.policies.pivot(relation.edge.junction), 'one', 'pivot');
      const pivot = isRecord(source) ? input.copies.property(source, 'pivot') : undefined;
      wanted.pivot = input.add(list, list.policy, 'add', 0, pivot ?? {});
    }
    if (
      !isRecord(source) ||
      (!isPlain(source) && (types.isPromise(source) || types.isMap(source) || types.isSet(source)))
    ) {
      return this.bareKey(source);
    }

    if (entity.table.discriminator) wanted.type = entity.subtypeOf(source);
    this.object(entity.shape, source, '', false);
    // An object with a key is one row wherever it stands, so it need be noted only if it leads further.
    const { primary } = entity.table;
    const hasKey = primary.length === 1 && wanted.cells[primary[0].index] !== undefined;
    if (!hasKey && (relation || entity.relations.length)) this.isRepeat();
  }

  private isRepeat(): boolean {
    const { wanted, input } = this;
    this.visit ??= input.repeats.visit(wanted);
    if (this.visit === 'endless') throw errorAt(wanted, faults.tooDeep(input.maxDepth));
    return this.visit === 'again';
  }

  private bareKey(source: unknown): void {
    const { wanted } = this;
    const { entity, relation } = wanted.policy;
    const isKey =
      ['string', 'number', 'bigint'].includes(typeof source) || types.isDate(source) || types.isUint8Array(source);
    if (!relation && wanted.list.owner) return wanted.refuse(faults.notAnObject());
    if (!isKey || source === '') return wanted.refuse(faults.notARow(entity.name));
    const { primary } = entity.table;
    const supplied = [
      ...wanted.nestingKeys.flatMap((key) => key.columns),
      ...wanted.policy.scope.equalities.map(([column]) => column),
    ];
    const open = primary.length === 1 ? primary : primary.filter((column) => !supplied.includes(column));
    if (open.length !== 1) return wanted.refuse(faults.bareCompositeKey(entity.name, describeColumns(primary)));
    this.column(open[0], source, '', false);
  }

  private object(shape: Shape, source: Properties, prefix: string, isOuterExcluded: boolean): void {
    const { wanted, input } = this;
    const isData = isPlain(source);
    const isInstance = !isData && extendsClass(source.constructor, shape.classes[0]);
    const transforms = this.transforms && !isInstance ? transformsOf(shape) : undefined;
    const { ignored } = wanted.policy;

    const own = input.copies.ofObject(source);
    const values = isData ? own : valuesOf(shape, source, own);
    for (const key in values) {
      const sent = Object.prototype.hasOwnProperty.call(values, key) ? values[key] : undefined;
      if (sent === undefined) continue;
      const name = transforms?.renamed.get(key) ?? key;
      const property = shape.properties.get(name);
      const at = prefix ? joinPath(prefix, key) : key;
      if (
        ignored.size &&
        ignored.has(property?.kind === 'relation' ? property.relation.name : [...shape.path, name].join('.'))
      ) {
        continue;
      }
      if (!prefix && this.isOfLink(key, sent, isInstance)) continue;
      const isExcluded = isOuterExcluded || (transforms?.excluded.has(name) ?? false);
      if (!property) {
        if (!this.keysOnly) this.other(shape, name, sent, at, isInstance, isExcluded);
        continue;
      }
      if (
        property.kind === 'derived' ||
        (this.keysOnly && property.kind === 'column' && !this.namesRow(property.column))
      ) {
        continue;
      }

      let value: unknown = sent;
      try {
        for (const step of (isData && transforms?.steps.get(name)) || NONE) {
          value = step(value, source, input.maxDepth);
        }
      } catch (thrown) {
        const isOwn = thrown instanceof ValueFault || thrown instanceof DepthFault;
        const fault =
          !isOwn && (thrown instanceof Error || types.isNativeError(thrown))
            ? new ValueFault('could not be transformed')
            : thrown;
        const column = property.kind === 'column' ? property.column : undefined;
        wanted.addFault(at, faultOf(fault, wanted, at, sent, column?.secret ?? false), column);
        wanted.unreadable ||= column?.primary ?? false;
        continue;
      }
      if (value === undefined) continue;
      if (property.kind === 'column') {
        this.column(property.column, value, at, isExcluded, value !== sent || key !== name);
      } else if (property.kind === 'relation') this.relation(property.relation, value, at, isExcluded);
      else if (isRecord(value)) this.object(property.shape, value, at, isExcluded);
      else if (value !== null) wanted.addFault(at, faults.notAnObject());
      else {
        for (const inner of propertiesWithin(property)) {
          if (inner.kind === 'column' && !inner.column.primary && !inner.column.role) {
            this.column(inner.column, null, at, isExcluded);
          } else if (inner.kind === 'relation' && !inner.relation.many && this.variantsOf(inner.relation).length) {
            this.relation(inner.relation, null, at, isExcluded);
          }
        }
      }
    }
  }

  /** Keys that describe the link, not the row: `pivot`, and a morph-to's `type` and `id`. */
  private isOfLink(key: string, value: unknown, isInstance: boolean): boolean {
    const { pivot, policy } = this.wanted;
    if (key === 'pivot') return pivot !== undefined;
    if ((key !== 'type' && key !== 'id') || policy.relation?.edge.kind !== 'parent' || !policy.pointingKey!.type) {
      return false;
    }
    if (policy.entity.shape.properties.has(key) && (isInstance || key === 'id')) return false;
    if (key === 'id') this.column(policy.entity.table.primary[0], value, key, false);
    return true;
  }

  private namesRow(column: Column): boolean {
    const { keyColumns, relation } = this.wanted.policy;
    if (column.role === 'version') return this.wanted.intent === 'delete';
    return (
      keyColumns.has(column) || (relation?.edge.kind === 'through' && relation.edge.onward.columns.includes(column))
    );
  }

  /** A property that is no column, such as a password for a hook to hash, is passed on. */
  private other(
    shape: Shape,
    name: string,
    value: unknown,
    at: string,
    isInstance: boolean,
    isExcluded: boolean,
  ): void {
    const { wanted } = this;
    const { policy } = wanted;
    if (!isInstance && !policy.entity.declares(shape, name)) {
      const names = [...shape.properties].filter(([, { kind }]) => kind !== 'derived').map(([known]) => known);
      if (this.input.refusesUnknown) {
        wanted.addFault(at, faults.unknownField(policy.entity.name, suggestion(name, names)));
      }
    } else if (
      !shape.path.length &&
      policy.permits(name) &&
      !isExcluded &&
      typeof policy.entity.sample[name] !== 'function' &&
      name !== '__proto__'
    ) {
      (wanted.extras ??= {})[name] = value;
    }
  }

  private column(column: Column, value: unknown, at: string, isExcluded: boolean, isTransformed = false): void {
    const { wanted, input } = this;
    const { role } = column;
    if (role === 'discriminator') return this.discriminator(value, at);
    if (role && role !== 'version' && !(role === 'deleteDate' && wanted.policy.fields?.has(column))) return;
    if (column.primary && (value === null || value === '')) return;
    try {
      const cell = parseCell(column, value, input.maxDepth);
      if (cell === null && column.primary) return;
      wanted.cells[column.index] = cell;
    } catch (thrown) {
      wanted.addFault(at, faultOf(thrown, wanted, at, value, column.secret), column);
      wanted.unreadable ||= column.primary;
      return;
    }
    if (column.transformers.length || isTransformed) (wanted.given ??= new Map()).set(column, value);
    if (isExcluded) (wanted.excluded ??= []).push(column);
    if (column.secret) input.tablesWithSecrets.add(wanted.policy.entity.table);
    if (column.codec.canonicalType && wanted.cells[column.index] !== null) input.unspelled.push({ wanted, column });
  }

  private discriminator(value: unknown, at: string): void {
    const { subtypes } = this.wanted.policy.entity;
    const names = subtypes.map(({ metadata }) => String(metadata.discriminatorValue));
    if (value === null || value === '') return;
    const type = ['string', 'number'].includes(typeof value) ? subtypes[names.indexOf(String(value))] : undefined;
    if (type) this.wanted.type = type;
    else this.wanted.refuse(faults.unknownType(names), at);
  }

  private variantsOf(relation: Relation): ReturnType<Input['policies']['below']> {
    return this.input.policies.below(this.wanted.policy, relation);
  }

  private relation(relation: Relation, sent: unknown, at: string, isExcluded: boolean): void {
    const { wanted, input } = this;
    const { policy } = wanted;
    const { edge } = relation;
    const namesRow = edge.kind === 'parent' && edge.keys[0].columns.some((column) => this.namesRow(column));
    if ((this.isRepeat() || this.keysOnly) && !namesRow) return;
    const value = relation.metadata?.isLazy && types.isPromise(sent) ? input.settled(sent) : sent;
    if (value === undefined || this.isBackReference(relation, value)) return;
    const variants = this.variantsOf(relation);
    if (!variants.length) {
      if (input.refusesUnknown) wanted.addFault(at, faults.notOptedIn(policy.entity.name));
      return;
    }
    // A lazy relation can stand under two keys.
    if (wanted.lists.some((list) => list.policy.relation!.name === relation.name)) return;
    const list = readList(input, wanted, variants, relation.metadata?.isLazy ? withoutLazyKey(at) : at, value);
    if (list) list.frozen = isExcluded || !policy.permits(relation.name);
  }

  private isBackReference({ edge, name }: Relation, value: unknown): boolean {
    const { policy, list, nestingKeys } = this.wanted;
    if (edge.kind === 'parent') return nestingKeys.some((key) => key.id === edge.keys[0].id);
    if (name !== policy.relation?.inverse) return false;
    return policy.relation.owned || (Array.isArray(value) && value.includes(list.owner!.input));
  }
}
