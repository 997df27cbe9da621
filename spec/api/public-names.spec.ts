import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as library from 'typeorm-syncable';
import * as nestjs from 'typeorm-syncable/nestjs';
import { describeOn } from '../../fixtures/harness';
import { faults } from '../../lib/api/messages';

describeOn('sqlite')('the package', () => {
  it('exports only its documented values', () => {
    expect(Object.keys(library).sort()).toEqual([
      ...['EntitySyncer', 'MorphMany', 'MorphOne', 'MorphTo', 'SyncConfigError', 'SyncError', 'Syncable', 'Through'],
      ...['formatChanges', 'retryOnDuplicateKey', 'syncExtension', 'syncRepository'],
    ]);
    expect(Object.keys(nestjs).sort()).toEqual([
      'InjectSyncRepository',
      'SyncExceptionFilter',
      'SyncModule',
      'getSyncRepositoryToken',
    ]);
  });

  it('has the rule of each of its own issues listed in the docs', () => {
    const page = readFileSync(join(__dirname, '../../docs/errors.md'), 'utf8');
    const listed = page
      .slice(page.indexOf('## Rules'))
      .match(/^\|[^|]*/gm)!
      .join();
    // `invalidValue` is given its rule by a column or a validator.
    const fixed = Object.values(faults).filter((fault) => fault !== faults.invalidValue);
    const rules = fixed.map((fault: any) => fault([], []).rule);

    expect([...rules, 'length'].filter((rule) => !listed.includes(`\`${rule}\``))).toEqual([]);
  });
});
