import { faults } from '../../../api/messages';
import { isPlainDeleteDate } from '../../../metadata/column';
import { clearableColumns, columnsOf } from '../../../metadata/foreign-key';
import { type HeldPolicy, isHeld, type Policy } from '../../../metadata/policy/policy';
import { isEverything } from '../../../metadata/policy/scope';
import type { Column, Policies, Relation } from '../../../metadata/types';
import { NONE } from '../../../util/collections';
import type { Mutable } from '../../../util/objects';
import { type Cell, sharesCells } from '../../../values/codec';
import { InputNode } from '../../parse/input-node';
import { morphTypesOf } from '../../parse/parse-list';
import { isUnchanged } from '../../plan/compute-changes';
import { addFault, addValueFault, listOf, setCell } from '../build-matches';
import { isCell, keyPart } from '../key-values';
import type { ActiveList, Match, RowMatch } from '../matches';
import { sendsWholeRow } from '../values/loaded-values';

/**
 * The to-ones whose key columns are properties too, and count as links, each with its policy for every target. Besides the
 * opted-in ones, those are the keys that could lead out of the scope of `everywhere`, and the keys of included relations.
 */
export function relationsWithKeyColumns(policies: Policies, policy: Policy): HeldPolicy[][] {
  const isLink = (relation: Relation): boolean =>
    policies.below(policy, relation).length > 0 ||
    relation.keysToMember.some(({ id, target }) => policies.includedKeys.has(id) || policies.bounds(policy, target));
  return policy.entity.toOnes
    .filter((relation) => relation.heldKey?.columns.some((column) => !column.virtual) && isLink(relation))
    .map((relation) => policies.forReading(policy, relation).filter(isHeld));
}

/** The to-one's row as a node, as a list of at most one. None if the cells name no row that could exist. */
function targetNodes(match: Match, variants: HeldPolicy[], cells: Cell[], sent: Column): InputNode[] | undefined {
  const { columns, type } = variants[0].heldKey;
  if (cells.slice(0, columns.length).includes(null)) return [];
  const policy = variants.find(({ heldKey }) => !type || heldKey.type?.value === cells.at(-1));
  if (!policy) return void addFault(match, faults.unknownType(morphTypesOf(variants)), type?.column.property);
  const key = new Array<Cell | undefined>(policy.entity.table.columns.length);
  try {
    policy.heldKey.references.forEach(({ index, codec }, at) => {
      key[index] = sharesCells(codec, columns[at].codec) ? cells[at] : codec.parse(cells[at], 0);
    });
  } catch (thrown) {
    return void addValueFault(match, thrown, cells[0], sent, sent.property);
  }
  return [{ ...new InputNode(policy, policy.strategy, 0), cells: key }];
}

/** Whether a key can be set though there is no live row for it. */
const mayLackTarget = ({ entity, heldKey }: HeldPolicy): boolean =>
  entity.table.deleteDate !== undefined || heldKey.constraint === undefined;

/** Returns the columns whose cells the relation now speaks for. */
function listKey(match: Mutable<RowMatch>, variants: HeldPolicy[]): readonly Column[] {
  const { row } = match;
  const [policy] = variants;
  const { heldKey: key, relation } = policy;
  const columns = columnsOf(key);
  const sent = columns.filter(({ index }) => match.cells[index] !== undefined);
  if (!sent.length || match.nestingKeys.some(({ id }) => id === key.id)) return NONE;
  const sentRelation = match.lists.find((list): list is ActiveList => list.policy.relation.name === relation.name);
  // A required part of a composite key, such as a tenant, is the row's own value too.
  const own = sent.filter((column) => !column.primary && (column.nullable || key.columns.length === 1));

  if (row.stored && sent.every((column) => isUnchanged(row, column, match.cells[column.index]))) {
    if (sentRelation && !sentRelation.items.length) {
      const mayBeUnseen = variants.some((variant) => mayLackTarget(variant) || !isEverything(variant.scope));
      Object.assign(sentRelation, { mayBeUnseen });
    }
    return sentRelation ? own : NONE;
  }
  if (!own.length && key.columns.length > 1 && sentRelation) return NONE;

  const parts = columns.map((column) => {
    if (sent.includes(column)) return match.cells[column.index];
    return row.stored ? row.storedCell(column) : keyPart(match, column);
  });
  if (!parts.every(isCell)) {
    const type = key.type && match.cells[key.type.column.index];
    const types = morphTypesOf(variants);
    if (key.type && type !== null && !types.includes(type as string)) {
      addFault(match, faults.unknownType(types), key.type.column.property);
    }
    return NONE;
  }
  const named = own.length ? own : sent;
  const items = targetNodes(match, variants, parts, named[0]);
  if (!items) return NONE;
  const frozen = named.some((column) => !match.maySet(column));
  const list = listOf({ policy, form: 'key', label: named[0].property, replaces: true, frozen, items }, match);
  match.lists = [...match.lists, Object.assign(list, { sentRelation })];
  return own.filter((column) => items.length || key.columns.length === 1 || clearableColumns(key).includes(column));
}

/** Turns `authorId: 7` into a list that names author 7, so that a key column obeys its relation's policy. */
export function listKeyColumns(match: RowMatch, relations: HeldPolicy[][]): void {
  for (const column of relations.flatMap((variants) => listKey(match, variants))) setCell(match, column, undefined);
}

/** With no property for its key, only the rest of the row shows that a `null` is as `find()` gave it. */
export function noteUnseenToOnes(match: RowMatch): void {
  for (const list of match.activeLists) {
    const { policy, items, replaces } = list;
    if (!isHeld(policy) || items.length || !replaces || !policy.heldKey.columns.every(({ virtual }) => virtual)) {
      continue;
    }
    // `find()` knows neither a scope nor a plain delete date.
    if (!mayLackTarget(policy) || policy.hasOwnScope || isPlainDeleteDate(policy.entity.table.deleteDate)) {
      continue;
    }
    const isLinked = !match.row.storedCells(policy.heldKey.columns).includes(null);
    Object.assign(list, { mayBeUnseen: isLinked && sendsWholeRow(match) });
  }
}
