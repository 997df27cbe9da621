// The types that describe entities, which every later layer speaks in.
export type { Cell } from '../values/codec';
export type { Key, KeyId, StoredRecord } from './cells';
export type { Column } from './column';
export type { Entity } from './entity';
export type { ForeignKey } from './foreign-key';
export type { NaturalKey } from './policy/natural-keys';
export type { Permissions } from './policy/permissions';
export type { Policies } from './policy/policies';
export type { HeldPolicy, Policy, RelationPolicy } from './policy/policy';
export type { Scope } from './policy/scope';
export type { JunctionEdge, Relation } from './relation';
export type { Property, Shape } from './shape';
export type { Table } from './table';
