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

export interface Relation {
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

/** The key by which a row of the relation holds on to its parent, or to its middle row. */
export function keyOnTarget({ edge }: Relation): ForeignKey | undefined {
  return edge.kind === 'child' ? edge.key : edge.kind === 'through' ? edge.onward : undefined;
}
