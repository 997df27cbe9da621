import type { RelationPolicy } from '../metadata/policy/policy';
import type { Edge } from '../metadata/relation';
import { getOrAdd } from '../util/collections';
import { ChildHandler } from './child';
import type { EdgeHandler } from './edge-handler';
import { JunctionHandler } from './junction';
import { ParentHandler } from './parent';
import { ThroughHandler } from './through';

const handlers = new WeakMap<Edge, EdgeHandler>();

function createHandler(edge: Edge): EdgeHandler {
  switch (edge.kind) {
    case 'child':
      return new ChildHandler(edge.key);
    case 'parent':
      return new ParentHandler(edge);
    case 'junction':
      return new JunctionHandler(edge);
    case 'through':
      return new ThroughHandler(edge);
  }
}

export const handlerOf = ({ relation }: RelationPolicy): EdgeHandler =>
  getOrAdd(handlers, relation.edge, createHandler);
