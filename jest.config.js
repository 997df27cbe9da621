const { availableParallelism } = require('node:os');
const { databases } = require('./fixtures/harness/databases');

const swc = {
  jsc: {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
  },
};

// TYPEORM=0.3 runs the same suite on the older major version.
const typeorm = process.env.TYPEORM === '0.3' ? { '^typeorm(/.*)?$': 'typeorm-0.3$1' } : {};

module.exports = {
  globalSetup: '<rootDir>/fixtures/harness/set-up.js',
  globalTeardown: '<rootDir>/fixtures/harness/tear-down.js',
  reporters: ['default', '<rootDir>/fixtures/harness/left-out-reporter.js'],
  // One more than there are cores, as the specs on locks and timeouts mostly wait.
  maxWorkers: availableParallelism() + 1,
  testTimeout: 60_000,
  projects: databases.map((database) => ({
    displayName: database,
    globals: { TEST_DATABASE: database },
    testMatch: ['<rootDir>/spec/**/*.spec.ts'],
    testEnvironment: '<rootDir>/fixtures/harness/environment.js',
    runtime: '<rootDir>/fixtures/harness/runtime.js',
    setupFiles: ['reflect-metadata'],
    transform: { '\\.ts$': ['@swc/jest', swc] },
    moduleNameMapper: { '^typeorm-syncable(/nestjs)?$': '<rootDir>/lib$1', ...typeorm },
  })),
};
