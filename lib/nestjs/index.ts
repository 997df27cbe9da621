export { getSyncRepositoryToken, InjectSyncRepository } from './inject-sync-repository';
export { type SyncErrorBody, SyncExceptionFilter } from './sync-exception-filter';
export { SyncModule } from './sync-module';
