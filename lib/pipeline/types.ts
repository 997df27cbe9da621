// What the stages hand to each other.
export type { Issue } from './issues';
export type { ActiveList, Match, MatchedList, RelationList, RowMatch, StoredMatch } from './load/matches';
export type { Row, StoredRow } from './load/row';
export type { Store } from './load/store';
export type { Step, Task } from './order/steps';
export type { InputNode, ListInput, NodeOperation, RelationInput } from './parse/input-node';
export type { ChangeSet, Value } from './plan/change-set';
export type { Plan, RowRelease } from './plan/plan';
export type { Planner } from './plan/planner';
export type { Feed, PipelineRequest } from './request';
export type { RowStates } from './write/row-states';
