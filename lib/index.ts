export type {
  AfterSyncEvent,
  BeforeSyncEvent,
  Change,
  ChangeKind,
  SyncCounts,
  SyncEventChange,
  SyncReport,
} from './api/changes';
export { SyncConfigError, SyncError, type SyncErrorCode, type SyncIssue } from './api/errors';
export { formatChanges } from './api/format-changes';
export type {
  FillOptions,
  FlushOptions,
  MassRemoveOptions,
  MatchOptions,
  SyncMethods,
  UnitOfWork,
} from './api/methods';
export type {
  CallOptions,
  GraphOptions,
  MassSyncOptions,
  PolicyOptions,
  SyncDefaults,
  SyncOptions,
  TransactionOptions,
} from './api/options';
export type { ListOperations, Payload } from './api/payload';
export { MorphMany, MorphOne, MorphTo, Through } from './api/decorators/relations';
export { Syncable } from './api/decorators/syncable';
export { EntitySyncer } from './entity-syncer';
export { retryOnDuplicateKey } from './methods/retry-on-duplicate-key';
export { syncExtension, type SyncRepository, syncRepository } from './repository';
