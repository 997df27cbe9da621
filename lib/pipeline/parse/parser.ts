import { faults } from '../../api/messages';
import type { CallOptions } from '../../api/options';
import type { Policies, Policy, RelationPolicy } from '../../metadata/types';
import { NONE } from '../../util/collections';
import type { Mutable } from '../../util/objects';
import { untilAborted } from '../../util/promises';
import { Hooks } from '../hooks/hooks';
import { errorAt } from './faults';
import { formItems, formNode, type ListEntry } from './form-input';
import { InputNode, type ListInput, listInput, type NodeOperation } from './input-node';
import { parseList } from './parse-list';
import { NodeParser } from './parse-node';
import { SameObjects } from './same-objects';
import { checkTransformsReadable } from './transforms';

const DEFAULT_MAX_DEPTH = 100;
export const DEFAULT_MAX_ROWS = 500_000;

/** The rows that count towards one `maxRows`. */
export interface RowCount {
  rows: number;
}

/**
 * Turns payloads into input nodes. It keeps a stack of its own, so that no depth overflows the real one. The nodes are
 * complete once `finish` has resolved.
 */
export class Parser {
  readonly sameObjects = new SameObjects();
  readonly maxDepth: number;
  readonly isForm: boolean;
  readonly hooks: Hooks;
  private readonly maxRows: number;
  private readonly queued: NodeParser[] = [];
  private readonly lazy: { promise: Promise<unknown>; resume: (value: unknown) => void }[] = [];

  constructor(
    readonly policies: Policies,
    readonly options: CallOptions,
    readonly isBase = false,
  ) {
    if (options.transform !== false) checkTransformsReadable();
    this.isForm = options.input === 'form';
    this.hooks = new Hooks(options);
    this.maxDepth = options.maxDepth ?? DEFAULT_MAX_DEPTH;
    this.maxRows = options.maxRows ?? DEFAULT_MAX_ROWS;
  }

  /** One graph, or an array of them. */
  parseRoots(policy: Policy, payload: unknown): ListInput {
    const count = { rows: 0 };
    const entries = typeof payload === 'object' ? this.entriesOf(payload, count) : undefined;
    if (!entries) this.count(count, 1);
    const list = {
      ...listInput(policy, entries ? 'list' : 'one', this.label),
      replaces: policy.strategy === 'replace',
    };
    const items = (entries ?? [[0, payload] as const]).map((entry) =>
      this.enqueue(new NodeParser(this, this.nodeFor(list, policy, policy.strategy, entry), list, undefined, count)),
    );
    this.drain();
    return { ...list, items };
  }

  /** What `firstOrCreate` and the like find a row by. */
  parseMatch(policy: Policy, match: unknown): InputNode {
    const list = listInput(policy, 'one', '');
    const node = Object.assign(this.nodeFor(list, policy, policy.strategy, [0, match]), { lookUpCells: NONE });
    this.enqueue(new NodeParser(this, node, list, undefined, { rows: 1 }));
    this.drain();
    return node;
  }

  /** Rows that are only named: one key, or an array of them. */
  parseKeys(policy: Policy, keys: unknown): ListInput {
    const list = listInput(policy, Array.isArray(keys) ? 'list' : 'one', '');
    const items = Array.from(Array.isArray(keys) ? keys : [keys], (key, index) =>
      this.enqueue(new NodeParser(this, new InputNode(policy, 'detach', index, key), list, undefined, { rows: 0 }, -1)),
    );
    this.drain();
    return { ...list, items };
  }

  /** One item of a list that the caller puts together, with a `maxRows` of its own. */
  parseItem(list: ListInput, operation: NodeOperation, index: number, value: unknown): InputNode {
    const item = new NodeParser(this, this.nodeFor(list, list.policy, operation, [index, value]), list, undefined, {
      rows: 1,
    });
    item.parse();
    this.drain();
    return item.node;
  }

  /** A stored parent, of which only the key is given, with the value of one of its relations. */
  parseRelated(policy: Policy, key: unknown, variants: readonly RelationPolicy[], value: unknown): ListInput {
    const list = listInput(policy, 'one', this.label);
    const { relation, entity } = variants[0];
    // The parent is not part of the payload, so its relation is the top level.
    const parent = new NodeParser(this, new InputNode(policy, 'update', 0, key), list, undefined, { rows: 0 }, -1);
    parent.parse();
    if (value !== undefined) parseList(parent, variants, relation.name, value, false);
    else parent.addFault(relation.name, relation.many ? faults.notAList() : faults.notARow(entity.name));
    this.drain();
    return { ...list, items: [parent.node] };
  }

  /** Waits for the lazy relations that were given as promises, and parses their values. */
  async finish(): Promise<void> {
    for (const { promise, resume } of this.lazy) {
      resume(await untilAborted(promise, this.options.signal));
      this.drain();
    }
  }

  get hasLazy(): boolean {
    return this.lazy.length > 0;
  }

  whenSettled(promise: Promise<unknown>, resume: (value: unknown) => void): void {
    this.lazy.push({ promise, resume });
  }

  count(count: RowCount, rows: number): void {
    count.rows += rows;
    if (count.rows > this.maxRows) throw errorAt(this.label, faults.tooManyRows(this.maxRows));
  }

  /** The items of a value that is a list. They are counted. */
  entriesOf(value: unknown, count: RowCount): ListEntry[] | undefined {
    if (Array.isArray(value)) this.count(count, value.length);
    if (!this.isForm) return Array.isArray(value) ? [...value.entries()] : undefined;
    const entries = formItems(value);
    if (entries && !Array.isArray(value)) this.count(count, entries.length);
    return entries;
  }

  nodeFor(list: ListInput, policy: Policy, operation: NodeOperation, entry: ListEntry): InputNode {
    const node: Mutable<InputNode> = this.isForm
      ? formNode(list, policy, operation, entry)
      : new InputNode(policy, operation, entry[0], entry[1]);
    node.isBase = this.isBase;
    return node;
  }

  enqueue(item: NodeParser): InputNode {
    this.queued.push(item);
    return item.node;
  }

  /** Where the paths of its faults start. */
  private get label(): string {
    return this.isBase ? 'base' : '';
  }

  /** Parses the queued nodes and all below them, in the order in which they stand. */
  private drain(): void {
    if (!this.queued.length) return;
    const stack = this.queued.splice(0).reverse();
    for (let next = stack.pop(); next; next = stack.pop()) {
      if (next.depth > this.maxDepth) throw errorAt(next.path(), faults.tooDeep(this.maxDepth));
      next.parse();
      for (let below = this.queued.pop(); below; below = this.queued.pop()) stack.push(below);
    }
  }
}

type ParseContext = Pick<Parser, 'policies' | 'options'>;

/** The parse stage. `build` calls the parser's methods at once, so that later changes to the payload do not count. */
export async function parse<Parsed>(
  call: ParseContext,
  build: (parser: Parser) => Parsed,
  isBase = false,
): Promise<Parsed> {
  const parser = new Parser(call.policies, call.options, isBase);
  const parsed = build(parser);
  await parser.finish();
  return parsed;
}

/** A payload, and its base if it has one. Each has a parser of its own, since they may share objects. */
export async function parseWithBase(
  call: ParseContext,
  payload: unknown,
  given: unknown,
  build: (parser: Parser, value: unknown) => ListInput,
): Promise<{ roots: ListInput[]; base: ListInput | undefined }> {
  const [roots, base] = await Promise.all([
    parse(call, (parser) => [build(parser, payload)]),
    given === undefined ? undefined : parse(call, (parser) => build(parser, given), true),
  ]);
  return { roots, base };
}
