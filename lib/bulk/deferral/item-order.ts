import { Graph } from '../../util/graph';
import { Hash, HashTable } from '../../util/hash';
import { IntList } from '../../util/int-list';
import { type BatchItem, isFeedRow } from '../batches/batch-items';

/** How one item of a feed depends on others, in terms of ids that stand for rows and values. */
export interface Prerequisites {
  /** It comes after, or with, every item that gives one of these. */
  readonly needs: string[];
  readonly gives: string[];
  /** The items that have one of these keep their order. */
  readonly turns: string[];
}

/** Items that depend on each other, and so have to be in one batch. */
export type Group = readonly BatchItem[];

/** The fields of an id: its node, and that of the latest item that has it among its `turns`. Both count from 1. */
const [OWN_NODE, LAST_TURN] = [0, 1];

/** Sorts items so that none comes before what it needs. Ids are kept as hashes: two that collide only add a dependency. */
export class ItemOrder {
  /** An item has an edge to each id that it needs, and an id to each item that gives it. */
  private readonly graph = new Graph();
  private readonly items: BatchItem[] = [];
  /** Each node's place in `items`; -1 for that of an id. */
  private readonly places = new IntList();
  private readonly ids = new HashTable(2);
  private readonly hash = new Hash();

  /** Items have to be added in the feed's order. */
  add(item: BatchItem, { needs, gives, turns }: Prerequisites): void {
    const { graph, ids } = this;
    const node = this.addNode(this.items.push(item) - 1);
    for (const id of needs) graph.addEdge(node, this.nodeOf(id));
    for (const id of gives) graph.addEdge(this.nodeOf(id), node);
    for (const id of turns) {
      const at = ids.findOrAdd(this.hash.start().add(id));
      if (ids.get(at, LAST_TURN)) graph.addEdge(node, ids.get(at, LAST_TURN) - 1);
      ids.set(at, LAST_TURN, node + 1);
    }
  }

  /**
   * Those with the shortest chain of needs come first, so that a batch can take many at once. A removal that no row needs
   * comes last, since any row could yet move something out of its reach.
   */
  groups(): Group[] {
    const { graph } = this;
    const depths = new Int32Array(graph.size);
    const [early, late]: Group[][][] = [[], []];
    let levels = early;
    for (const component of graph.components(this.starts(() => (levels = late)))) {
      const group = this.itemsAt(component);
      let depth = 0;
      for (const node of component) for (const target of graph.targetsOf(node)) depth = Math.max(depth, depths[target]);
      for (const node of component) depths[node] = depth + Math.sign(group.length);
      if (group.length) (levels[depth] ??= []).push(group);
    }
    return [...early.flat(), ...late.flat()];
  }

  /** These items, and all that depend on one of them however indirectly. */
  withDependents(causes: ReadonlySet<BatchItem>): Set<BatchItem> {
    const { graph } = this;
    const found = new Set<BatchItem>();
    const depends = new Uint8Array(graph.size);
    for (const component of graph.components(causes.size ? this.nodesOf(() => true) : [])) {
      const group = this.itemsAt(component);
      const hasCause = (node: number): boolean => [...graph.targetsOf(node)].some((target) => depends[target]);
      if (!group.some((item) => causes.has(item)) && !component.some(hasCause)) continue;
      for (const node of component) depends[node] = 1;
      for (const item of group) found.add(item);
    }
    return found;
  }

  /** The nodes of the feed's rows, and then those of the removals. */
  private *starts(beforeRemovals: () => void): Generator<number> {
    yield* this.nodesOf(isFeedRow);
    beforeRemovals();
    yield* this.nodesOf((item) => !isFeedRow(item));
  }

  private *nodesOf(isWanted: (item: BatchItem) => boolean): Generator<number> {
    const { places, items } = this;
    for (let node = 0; node < places.length; node++) {
      if (places.at(node) >= 0 && isWanted(items[places.at(node)])) yield node;
    }
  }

  private itemsAt(nodes: readonly number[]): BatchItem[] {
    const places = nodes.map((node) => this.places.at(node)).filter((place) => place >= 0);
    return places.sort((a, b) => a - b).map((place) => this.items[place]);
  }

  private addNode(place: number): number {
    this.places.push(place);
    return this.graph.addNode();
  }

  private nodeOf(id: string): number {
    const { ids } = this;
    const at = ids.findOrAdd(this.hash.start().add(id));
    if (!ids.get(at, OWN_NODE)) ids.set(at, OWN_NODE, this.addNode(-1) + 1);
    return ids.get(at, OWN_NODE) - 1;
  }
}
