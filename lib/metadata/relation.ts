import type { RelationMetadata } from 'typeorm/metadata/RelationMetadata';
import type { PolicyOptions } from '../api/options';
import type { Entity } from './entity';
import type { ForeignKey } from './foreign-key';

/** The child holds the key: one-to-many, the inverse side of a one-to-one, morph-one and morph-many. */
export interface ChildEdge {
  readonly kind: 'child';
  readonly key: ForeignKey;
}

/** The parent holds the key: many-to-one, the owning side of a one-to-one, and morph-to with a key for each type. */
export interface ParentEdge {
  readonly kind: 'parent';
  readonly keys: readonly ForeignKey[];
}

/** A child that holds a second key: many-to-many, with or without pivot data. */
export interface JunctionEdge {
  readonly kind: 'junction';
  readonly key: ForeignKey;
  readonly onward: ForeignKey;
  readonly junction: Entity;
  readonly hasPivot: boolean;
}

/** A child's child. `via` leads from the parent to the middle row, and `middle` from the far row back to it. */
export interface ThroughEdge {
  readonly kind: 'through';
  readonly key: ForeignKey;
  readonly onward: ForeignKey;
  readonly via: Relation;
  readonly middle: Relation;
}

export type Edge = ChildEdge | ParentEdge | JunctionEdge | ThroughEdge;

/** An edge's keys by what they are for, so that code which needs only a key need not ask for the kind. */
export interface EdgeKeys {
  /** The key by which children, junction rows or middle rows point at the parent. */
  readonly keyToParent?: ForeignKey;
  /** The key by which a member points at its parent, or at its middle row. */
  readonly memberKey?: ForeignKey;
  /** The keys by which the parent, or a junction row, points at a member: one for each of the targets. */
  readonly keysToMember: readonly ForeignKey[];
  /** The key that the parent's own table holds. A morph-to's keys all have these columns. */
  readonly heldKey?: ForeignKey;
  readonly junction?: JunctionEdge;
  /** The junction's entity, where its rows carry data of their own. */
  readonly pivot?: Entity;
  readonly through?: ThroughEdge;
}

export function keysOf(edge: Edge): EdgeKeys {
  switch (edge.kind) {
    case 'child':
      return { keysToMember: [], keyToParent: edge.key, memberKey: edge.key };
    case 'parent':
      return { keysToMember: edge.keys, heldKey: edge.keys[0] };
    case 'junction': {
      const pivot = edge.hasPivot ? edge.junction : undefined;
      return { keyToParent: edge.key, keysToMember: [edge.onward], junction: edge, pivot };
    }
    case 'through':
      return { keysToMember: [], keyToParent: edge.key, memberKey: edge.onward, through: edge };
  }
}

export interface Relation extends EdgeKeys {
  /** The property's path, dotted inside an embedded object. */
  readonly name: string;
  /** Where an instance keeps the loaded value, which for a lazy relation is not the property itself. */
  readonly path: readonly string[];
  readonly many: boolean;
  readonly owned: boolean;
  /** One, but for a morph-to, where they stand in the order of its keys. */
  readonly targets: readonly Entity[];
  readonly edge: Edge;
  /** The target's property that points back. */
  readonly inverse: string | undefined;
  /** What `@Syncable` says, if it is there. */
  readonly declared: PolicyOptions | undefined;
  readonly metadata?: RelationMetadata;
}

export type BrokenRelation = Pick<Relation, 'name' | 'declared'>;
