import type { Change, ChangeKind } from '../../api/changes';
import type { Row } from '../load/row';
import { pathOf, type Wanted } from '../load/matches';
import type { Column } from '../../metadata/column';
import type { Entity } from '../../metadata/entity';
import { columnsOf } from '../../metadata/foreign-key';
import { valueOf } from '../../metadata/transformed';
import type { LinkChange, Plan } from '../plan/plan';
import type { Properties } from '../../util/objects';
import { setColumn, valueAt } from './instances';

/** A change, with what it came from. `row` is the one that is written, which for a link can be a junction row. */
export interface Described {
  readonly change: Change;
  readonly entity: Entity;
  readonly row: Row;
  readonly wanted: Wanted;
}

function idFrom(columns: readonly Column[], values: readonly unknown[]): unknown {
  if (columns.length === 1) return values[0];
  const id: Properties = {};
  columns.forEach((column, at) => setColumn(id, column, values[at]));
  return id;
}

const idOf = (row: Row): unknown =>
  idFrom(
    row.table.primary,
    row.table.primary.map((column) => valueAt(row, column, 'final')),
  );

/** The columns of a composite key with no properties are told apart by what they reference. */
const labelOf = ({ property, metadata, virtual }: Column): string =>
  virtual && (metadata.relationMetadata?.joinColumns.length ?? 1) > 1 ? metadata.propertyPath : property;

function fieldsOf(row: Row, columns: readonly Column[]): NonNullable<Change['fields']> {
  const shown = columns.filter(({ secret }) => !secret);
  return Object.fromEntries(
    shown.map((column) => [
      labelOf(column),
      { from: row.stored && valueAt(row, column, 'stored'), to: valueAt(row, column, 'final') },
    ]),
  );
}

const writtenColumns = (row: Row): readonly Column[] =>
  row.stored
    ? row.changed
    : row.table.columns.filter(
        ({ index, role, generated }) => row.values?.[index] !== undefined && !role && !generated,
      );

function describe(
  kind: ChangeKind,
  row: Row,
  wanted: Wanted,
  entity: Entity,
  id: unknown,
  fields?: Change['fields'],
): Described {
  const relation = (wanted.policy.relation ?? wanted.list.owner?.policy.relation)?.name;
  const change = {
    kind,
    entityName: entity.name,
    id,
    path: pathOf(wanted),
    ...(relation && { relation }),
    ...(fields && { fields }),
  };
  return { change, entity, row, wanted };
}

function describeLink({ kind, row, wanted }: LinkChange): Described {
  const { edge } = wanted.policy.relation!;
  if (edge.kind !== 'junction') {
    const keys = columnsOf(wanted.policy.linkKey!);
    return describe(
      kind,
      row,
      wanted,
      row.entity,
      idOf(row),
      fieldsOf(
        row,
        row.changed.filter((column) => keys.includes(column)),
      ),
    );
  }
  const { key, onward } = edge;
  const target = wanted.row === row ? undefined : wanted.row!;
  const id = target
    ? idOf(target)
    : idFrom(
        onward.references,
        onward.references.map((column, at) => valueOf(column, row.storedCell(onward.columns[at])!)),
      );
  const pivot =
    kind === 'attach'
      ? writtenColumns(row).filter((column) => ![...columnsOf(key), ...columnsOf(onward)].includes(column))
      : [];
  return describe(
    kind,
    row,
    wanted,
    target?.entity ?? onward.target,
    id,
    pivot.length ? fieldsOf(row, pivot) : undefined,
  );
}

/** Every change, in the order of the input. */
export function changesOf(plan: Plan): Described[] {
  const links = plan.links.filter(({ row }) => row.changes);
  const linkOf = new Map(links.map((link) => [link.row, link]));
  const described: Described[] = [];
  for (const row of plan.rows) {
    const { fate, entity, table } = row;
    const link = linkOf.get(row)?.wanted.policy;
    if (!row.changes || link?.relation!.edge.kind === 'junction') continue;
    const wanted =
      (row.removed && row.others?.find(({ intent }) => intent === 'release' || intent === 'delete')) || row.origin!;
    const columns = writtenColumns(row).filter((column) => !link || !columnsOf(link.linkKey!).includes(column));
    if (row.removed) described.push(describe(fate as ChangeKind, row, wanted, entity, idOf(row)));
    else if (fate !== 'keep') described.push(describe(fate, row, wanted, entity, idOf(row), fieldsOf(row, columns)));
    else if (columns.length) described.push(describe('update', row, wanted, entity, idOf(row), fieldsOf(row, columns)));
    else if (row.touched) {
      described.push(
        describe('update', row, wanted, entity, idOf(row), fieldsOf(row, [table.version ?? table.updateDate!])),
      );
    }
  }
  for (const link of links) described.push(describeLink(link));
  for (const { change, row } of described) if (plan.cascades.has(row)) change.cascades = plan.cascades.get(row);
  return described.sort((a, b) => a.wanted.order - b.wanted.order);
}
