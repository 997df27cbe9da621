import { mergeOptions } from '../../api/check-options';
import { SyncConfigError } from '../../api/errors';
import type { Operation, PolicyOptions, Strategy } from '../../api/options';
import { toArray } from '../../util/collections';
import type { Cell } from '../../values/codec';
import { sameCell } from '../cells';
import { type Column, isCreateOrUpdateDate } from '../column';
import type { Entity } from '../entity';
import { clearableColumns, type ForeignKey } from '../foreign-key';
import type { JunctionEdge, Relation } from '../relation';
import { type Combiner, readCombiners } from './combine';
import type { Everywhere } from './everywhere';
import { readFields } from './fields';
import { isEverywhere, type Layer, optionsIn } from './layers';
import { type NaturalKey, readNaturalKeys } from './natural-keys';
import { allowsWrites, operationsOf, type Permissions, permissionsOf } from './permissions';
import { readPosition } from './position';
import { readPreserved } from './preserved';
import { columnsNamed } from './property-names';
import { readScopes, type Scope, scopedCell } from './scope';
import { readStamps, type Stamps } from './stamps';

export interface PolicySource {
  readonly entity: Entity;
  /** How the rows are reached; none for roots and pivots. */
  readonly relation?: Relation;
  /** For pivots: the junction that they are the rows of. */
  readonly junction?: JunctionEdge;
  /** From the weakest to the strongest. */
  readonly layers: readonly Layer[];
  /** It is made from another policy of the same place. */
  readonly isDerived?: boolean;
  /** Its relation is only read, or named by its key columns. */
  readonly isNotOptedIn?: boolean;
  /** For messages. */
  readonly where: string;
}

/** The options for one entity at one place in a graph, checked and resolved to columns. */
export class Policy {
  readonly entity: Entity;
  readonly relation: Relation | undefined;
  /** The key by which the rows hold on to the parent that lists them. */
  readonly parentKey: ForeignKey | undefined;
  readonly parentKeys: readonly ForeignKey[];
  /** The key by which the parent, or a junction, points at the rows. */
  readonly pointingKey: ForeignKey | undefined;
  /** `pointingKey`, where the parent itself holds it. */
  readonly heldKey: ForeignKey | undefined;
  /** The key to clear when a row is unlinked; none where a junction row goes instead. */
  readonly linkKey: ForeignKey | undefined;
  /** Whether a to-one relation is part of one of its keys. */
  readonly hasRelationInKey: boolean;
  readonly options: PolicyOptions;
  readonly owned: boolean;
  readonly strategy: Strategy;
  readonly permissions: Record<Operation, Permissions>;
  readonly operations: readonly Operation[];
  /** The permissions of a plain list, and of each operation that a payload may use. Roots take no operations. */
  readonly granted: readonly Permissions[];
  /** Whether a payload can create or edit its rows, and not only link them. */
  readonly mayWrite: boolean;
  readonly naturalKeys: readonly NaturalKey[];
  /** In the order of matching: the primary key, then the natural keys. */
  readonly keys: readonly NaturalKey[];
  /** The columns of the primary key and of the natural keys. */
  readonly keyColumns: ReadonlySet<Column>;
  readonly scope: Scope;
  /** The layers that every policy of the call has. */
  readonly everywhere: readonly Everywhere[];
  /** Whether any other layer narrows its scope. */
  readonly hasOwnScope: boolean;
  readonly stamps: Stamps;
  /** The generated columns that a new row takes from its payload. */
  readonly preserved: ReadonlySet<Column>;
  /** The relation paths that `include` names, and whether it asks for all that `findGraph` loads. */
  readonly includedPaths: readonly string[];
  readonly includesAll: boolean;
  readonly trashed: NonNullable<PolicyOptions['trashed']>;
  /** The columns, and by name the relations and other properties, that a payload may set. */
  readonly fields: ReadonlySet<Column | string> | undefined;
  /** Properties hidden with `relations: { name: false }`. A hidden relation's policy still holds for its key columns. */
  readonly hidden: ReadonlySet<string>;
  /** The names that a payload has no say in: those, what `ignore` lists, and the to-ones whose keys are stamped. */
  readonly ignored: ReadonlySet<string>;
  /** Columns that are written only on insert. */
  readonly insertOnly: ReadonlySet<Column>;
  readonly ifChanged: readonly Column[] | undefined;
  readonly position: Column | undefined;
  readonly combiners: ReadonlyMap<Column, Combiner>;
  /** Whether what a mention writes depends on what its row holds by then, as under `combine` or an `update` function. */
  readonly dependsOnStored: boolean;

  constructor(readonly source: PolicySource) {
    const { entity, relation, where } = source;
    const layers = source.layers.flatMap((layer) => (isEverywhere(layer) ? layer.optionsFor(entity) : (layer ?? [])));
    const options = mergeOptions<PolicyOptions>(...layers);

    const columns = (option: 'updateOnly' | 'updateExcept' | 'ifChanged'): Column[] | undefined =>
      options[option] === undefined ? undefined : columnsNamed(entity, options[option], `${where}, ${option}`);

    this.entity = entity;
    this.relation = relation;
    this.parentKey = relation?.through ? undefined : relation?.memberKey;
    this.parentKeys = toArray(this.parentKey);
    this.pointingKey = relation?.keysToMember.find((key) => key.target === entity);
    this.heldKey = relation?.heldKey && this.pointingKey;
    this.linkKey = this.heldKey ?? relation?.memberKey;
    this.options = options;
    this.owned = relation?.owned ?? true;
    this.strategy = options.strategy ?? (relation ? 'replace' : 'add');
    this.permissions = permissionsOf(this);
    this.operations = operationsOf(this);
    this.granted = [this.strategy, ...(relation ? this.operations : [])].map((name) => this.permissions[name]);
    this.mayWrite = !relation || this.granted.some(allowsWrites);
    this.naturalKeys = readNaturalKeys(this, where);
    this.keys = [{ columns: entity.table.primary, local: false }, ...this.naturalKeys];
    this.keyColumns = new Set(this.keys.flatMap((key) => key.columns));
    this.hasRelationInKey = entity.relations.some((other) => this.isKeyPart(other));
    const scopes = layers.map((layer) => layer.scope);
    this.scope = readScopes(entity, scopes, where);
    this.everywhere = source.layers.filter(isEverywhere);
    this.hasOwnScope = optionsIn(source.layers).some(({ scope = 'all' }) => scope !== 'all');
    this.stamps = readStamps(entity, layers, where);
    this.preserved = readPreserved(entity, options, where);
    // A class's includes are for its own rows' hooks and `compute`. A row that is only linked has neither.
    const including = layers.filter((layer) => layer !== entity.declared || this.mayWrite);
    const included = new Set(including.flatMap(({ include }) => toArray(include)));
    this.includesAll = included.delete('all');
    this.includedPaths = [...included];
    this.trashed = options.trashed ?? (relation?.owned ? 'restore' : 'refuse');
    this.fields = options.fields === undefined ? undefined : readFields(entity, toArray(options.fields), where);
    const overrides = Object.entries(mergeOptions(...layers.map((layer) => layer.relations)));
    this.hidden = new Set(overrides.filter(([, override]) => override === false).map(([name]) => name));
    this.ignored = new Set([
      ...this.hidden,
      ...layers.flatMap(({ ignore }) => toArray(ignore)),
      ...this.stampedToOnes(),
    ]);
    const [only, except] = [columns('updateOnly'), columns('updateExcept')];
    const isWritten = (column: Column): boolean =>
      column.updatable && (only?.includes(column) ?? true) && !except?.includes(column);
    this.insertOnly = new Set(entity.table.columns.filter((column) => !isWritten(column)));
    this.ifChanged = columns('ifChanged');
    this.position = readPosition(this, where);
    this.combiners = readCombiners(entity, layers, this.keyColumns, where);
    this.dependsOnStored = this.combiners.size > 0 || typeof options.update === 'function';
    if (relation) this.checkAgainst(relation);
  }

  /** The auto-increment id, unless it is preserved, which makes it a key like any that a payload assigns. */
  get generatedId(): Column | undefined {
    const { increment } = this.entity.table;
    return increment && this.preserved.has(increment) ? undefined : increment;
  }

  /** Whether a payload's create or update date counts: a new row preserves it, or an `update` function is shown it. */
  readsDate(column: Column): boolean {
    return isCreateOrUpdateDate(column) && (this.preserved.has(column) || typeof this.options.update === 'function');
  }

  /** What a new row gets in a column that its payload does not give: from a stamp, or else from the scope. */
  suppliedCell(column: Column): Cell | undefined {
    const { onInsert } = this.stamps;
    return onInsert.has(column) ? onInsert.get(column) : scopedCell(this.scope, column);
  }

  /** Whether a payload may set a column, or a relation by its name. */
  permits(field: Column | string): boolean {
    return this.fields?.has(field) ?? true;
  }

  /** Whether a column is the delete date, and `fields` lets a payload set it. */
  writesDeleteDate(column: Column | undefined): boolean {
    return column?.role === 'deleteDate' && Boolean(this.fields?.has(column));
  }

  /** Whether a relation of the entity leads back to a row that these rows are reached from. */
  leadsBack({ heldKey, name }: Relation): boolean {
    const { relation, junction } = this.source;
    if (!heldKey) return Boolean(relation?.owned) && name === relation?.inverse;
    return [relation?.memberKey, junction?.key, junction?.onward].some((key) => key?.id === heldKey.id);
  }

  /** Whether a relation of the entity is part of one of its keys. */
  isKeyPart({ heldKey }: Relation): boolean {
    return heldKey?.columns.some((column) => this.keyColumns.has(column)) ?? false;
  }

  private stampedToOnes(): string[] {
    const { onInsert } = this.stamps;
    const isStamped = ({ heldKey }: Relation): unknown => heldKey?.columns.every((column) => onInsert.has(column));
    return onInsert.size ? this.entity.relations.filter(isStamped).map(({ name }) => name) : [];
  }

  private checkAgainst({ owned, heldKey }: Relation): void {
    const { options, linkKey } = this;
    const refuse = (fault: string): never => {
      throw new SyncConfigError(`${this.source.where}: ${fault}`);
    };
    const granted = options.operations === 'all' ? [] : (options.operations ?? []);
    if (owned && heldKey && !options.strategy) {
      refuse("state a strategy, because 'replace' on this side of a one-to-one deletes the row that it points at.");
    }
    if (!owned && granted.includes('delete')) refuse('shared rows are never deleted, so "delete" cannot be granted.');
    const detaches = options.orphans === 'detach' || granted.includes('detach');
    if (owned && detaches && linkKey && !clearableColumns(linkKey).length) {
      refuse(`${this.entity.name} rows cannot be detached, because their key is required. Make it nullable.`);
    }
  }
}

/** The policy of rows that are reached through a relation. */
export type RelationPolicy = Policy & { readonly relation: Relation };

/** The policy of a to-one whose key the parent holds. */
export type HeldPolicy = RelationPolicy & { readonly heldKey: ForeignKey };

export const isHeld = (policy: Policy): policy is HeldPolicy => policy.heldKey !== undefined;

export function relationPolicy(source: PolicySource & { readonly relation: Relation }): RelationPolicy {
  return new Policy(source) as RelationPolicy;
}

/** Whether two policies' lists can hold the same rows: they are of one relation, and their scopes do not exclude each other. */
export function overlap(a: RelationPolicy, b: RelationPolicy): boolean {
  const excludes = ([column, cell]: Scope['equalities'][number]): boolean => {
    const other = scopedCell(b.scope, column);
    return other !== undefined && !sameCell(column, other, cell);
  };
  return a.relation.name === b.relation.name && !(a.relation.many && a.scope.equalities.some(excludes));
}
