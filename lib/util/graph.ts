import { IntList } from './int-list';

const NO_EDGE = -1;

/** A directed graph of numbered nodes, outside the JavaScript heap. Each node's edges are a linked list. */
export class Graph {
  private readonly firstEdges = new IntList();
  private readonly nextEdges = new IntList();
  private readonly targets = new IntList();

  get size(): number {
    return this.firstEdges.length;
  }

  addNode(): number {
    return this.firstEdges.push(NO_EDGE);
  }

  addEdge(from: number, to: number): void {
    this.nextEdges.push(this.firstEdges.at(from));
    this.firstEdges.set(from, this.targets.push(to));
  }

  *targetsOf(node: number): Generator<number> {
    for (let edge = this.firstEdges.at(node); edge !== NO_EDGE; edge = this.nextEdges.at(edge)) {
      yield this.targets.at(edge);
    }
  }

  /**
   * The strongly connected components that these nodes lead to, each after all that it has edges to. This is Tarjan's
   * algorithm, with a stack of its own, since a chain can be longer than the call stack.
   */
  *components(starts: Iterable<number>): Generator<number[]> {
    const { size, firstEdges, nextEdges, targets } = this;
    // When each node was reached, from 1, and the earliest open node that it leads back to.
    const [reached, lowest, edges] = [new Int32Array(size), new Int32Array(size), new Int32Array(size)];
    const isOpen = new Uint8Array(size);
    const [path, open]: number[][] = [[], []];
    let count = 0;
    const enter = (node: number): void => {
      reached[node] = ++count;
      lowest[node] = count;
      edges[node] = firstEdges.at(node);
      isOpen[node] = 1;
      path.push(node);
      open.push(node);
    };
    for (const start of starts) {
      if (!reached[start]) enter(start);
      while (path.length) {
        const node = path[path.length - 1];
        const edge = edges[node];
        if (edge !== NO_EDGE) {
          const target = targets.at(edge);
          edges[node] = nextEdges.at(edge);
          if (!reached[target]) enter(target);
          else if (isOpen[target]) lowest[node] = Math.min(lowest[node], reached[target]);
          continue;
        }
        path.pop();
        const parent = path.at(-1);
        if (parent !== undefined) lowest[parent] = Math.min(lowest[parent], lowest[node]);
        if (lowest[node] !== reached[node]) continue;
        const component = open.splice(open.lastIndexOf(node));
        for (const member of component) isOpen[member] = 0;
        yield component;
      }
    }
  }
}
