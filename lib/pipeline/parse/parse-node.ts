import { types } from 'node:util';
import { type Fault, faults } from '../../api/messages';
import type { Column } from '../../metadata/column';
import { copyFor } from '../../metadata/transformed';
import type { ForeignKey, Policy } from '../../metadata/types';
import { isPlain, isRecord, type Mutable, type Properties } from '../../util/objects';
import type { Cell } from '../../values/codec';
import { errorAt, joinPath, pathStep } from './faults';
import {
  hasZeroId,
  InputNode,
  type ListInput,
  listInput,
  nestingKeysOf,
  permissionsOfNode,
  type RelationInput,
} from './input-node';
import { parseBareKey } from './parse-column';
import { parseObject } from './parse-object';
import type { Parser, RowCount } from './parser';
import type { ObjectVisit } from './same-objects';

const isRow = (value: unknown): value is Properties =>
  isRecord(value) && (isPlain(value) || !(types.isPromise(value) || types.isMap(value) || types.isSet(value)));

/** One node while it is parsed. `parseObject` turns its columns into cells, and its relations into lists, whose items it queues. */
export class NodeParser {
  /** The row is never written from here, so only what names it is parsed. */
  readonly keysOnly: boolean;
  readonly cells: (Cell | undefined)[];
  private given: unknown[] | undefined;
  private visit: ObjectVisit | undefined;

  constructor(
    readonly parser: Parser,
    readonly node: Mutable<InputNode>,
    private readonly list: ListInput,
    readonly parent: NodeParser | undefined,
    readonly count: RowCount,
    readonly depth = 0,
  ) {
    const { creates, edits } = permissionsOfNode(node);
    this.keysOnly = !creates && !edits;
    this.cells = new Array<undefined>(node.policy.entity.table.columns.length);
    node.cells = this.cells;
  }

  parse(): void {
    const { node } = this;
    const { source, policy } = node;
    const { entity, relation } = policy;
    // Blanks must not pass for a key.
    if (node.droppedIfNew === 'blank' && relation?.many !== false) return;
    const pivotPolicy = relation?.pivot && this.parser.policies.pivot(policy);
    if (pivotPolicy) this.enqueuePivot(pivotPolicy);
    if (!isRow(source)) return parseBareKey(this, source);
    if (entity.table.discriminator) node.subtype = entity.subtypeOf(source);
    parseObject(this, entity.shape, source, '', false);
    // An object with a key is one row wherever it stands, so it need be noted only if it leads further.
    const { primary } = entity.table;
    const hasKey = primary.length === 1 && this.cells[primary[0].index] !== undefined && !hasZeroId(policy, this.cells);
    if (!hasKey && (relation || entity.relations.length)) this.visitObject();
  }

  path(key = ''): string {
    let path = joinPath(pathStep(this.list, this.node), key);
    for (let at = this.parent; at; at = at.parent) path = joinPath(pathStep(at.list, at.node), path);
    return path;
  }

  /** Queues a node below this one. A pivot is on the level of the row that it links. */
  enqueue(node: InputNode, list: ListInput): InputNode {
    const depth = node.policy.relation ? this.depth + 1 : this.depth;
    return this.parser.enqueue(new NodeParser(this.parser, node, list, this, this.count, depth));
  }

  addFault(key: string, fault: Fault, column?: Column): void {
    this.node.faults = [...this.node.faults, { key, fault, column }];
  }

  addRelation(list: RelationInput): void {
    this.node.relations = [...this.node.relations, list];
  }

  /** Keeps a value as it was sent, beside its cell. */
  keepGiven(column: Column, value: unknown): void {
    this.given ??= new Array<unknown>(this.cells.length);
    this.given[column.index] = copyFor(column, value);
    this.node.given = this.given;
  }

  /** It is the program's key or match, not a client's payload, so neither `ignore` nor a stamp drops a part of it. */
  get isLookUp(): boolean {
    return this.depth < 0 || this.node.lookUpCells !== undefined;
  }

  get nestingKeys(): readonly ForeignKey[] {
    return nestingKeysOf(this.node.policy, this.parent?.node.policy);
  }

  /** For a fault that hides which row is meant. */
  refuse(fault: Fault, key = ''): void {
    this.addFault(key, fault);
    this.node.unreadable = true;
  }

  /** Notes the node's object, once. Returns whether its relations have been parsed elsewhere. */
  visitObject(): boolean {
    this.visit ??= this.parser.sameObjects.visit(this);
    if (this.visit === 'endless') throw errorAt(this.path(), faults.tooDeep(this.parser.maxDepth));
    return this.visit === 'again';
  }

  private enqueuePivot(own: Policy): void {
    const { node } = this;
    const { source, policy, isForm, isBase } = node;
    const list = listInput(own, 'one', 'pivot');
    const pivot = isRecord(source) && !policy.ignored.has('pivot') ? source.pivot : undefined;
    node.pivot = this.enqueue(Object.assign(new InputNode(own, 'add', 0, pivot ?? {}), { isForm, isBase }), list);
  }
}
