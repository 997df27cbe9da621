import { type DynamicModule, Module } from '@nestjs/common';
import { getRepositoryToken, TypeOrmModule } from '@nestjs/typeorm';
import type { ObjectLiteral, Repository } from 'typeorm';
import { syncRepository } from '../repository';
import { type DataSourceName, type EntityType, getSyncRepositoryToken } from './inject-sync-repository';

/**
 * Provides sync repositories, on a data source that `TypeOrmModule.forRoot` has opened.
 *
 * @example
 * const imports = [TypeOrmModule.forRoot(options), SyncModule.forFeature([Order])];
 */
@Module({})
export class SyncModule {
  /**
   * Does what `TypeOrmModule.forFeature` does, and adds a sync repository for each entity.
   *
   * @example
   * SyncModule.forFeature([Order, OrderLine], 'archive');
   */
  static forFeature(entities: readonly EntityType[], dataSource?: DataSourceName): DynamicModule {
    const providers = entities.map((entity) => ({
      provide: getSyncRepositoryToken(entity, dataSource),
      inject: [getRepositoryToken(entity, dataSource)],
      useFactory: (repository: Repository<ObjectLiteral>) => syncRepository(repository),
    }));
    return {
      module: SyncModule,
      imports: [TypeOrmModule.forFeature([...entities], dataSource)],
      providers,
      exports: [TypeOrmModule, ...providers],
    };
  }
}
