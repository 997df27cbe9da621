const assert = require('node:assert/strict');
const fs = require('node:fs');
const { createRequire } = require('node:module');
const { join } = require('node:path');
const { peerDependenciesMeta } = require('../../../package.json');
const { npmInstall, run } = require('./shell');

const BUILDS = {
  commonjs: { type: 'commonjs', options: { module: 'nodenext' } },
  esm: { type: 'module', options: { module: 'nodenext' } },
  node10: { type: 'commonjs', options: { module: 'commonjs', moduleResolution: 'node10' } },
};

/** What each program's `syncGraph` must find stored. */
const STORED = '/b,/c';

const writeJson = (file, value) => fs.writeFileSync(file, JSON.stringify(value));

/** A user's project, with the package installed and the programs of consumer/ as its source. */
class Project {
  constructor(folder, { packages, nest, faultyTypes = [] }) {
    this.folder = folder;
    this.packages = packages;
    this.faultyTypes = faultyTypes;
    this.programs = ['sync-graph', ...(nest ? ['nest-app'] : [])];
  }

  async install(source) {
    fs.mkdirSync(this.folder);
    writeJson(join(this.folder, 'package.json'), { private: true });
    await npmInstall(this.folder, [source, ...this.packages]);
  }

  hasNoOptionalPeers() {
    const { resolve } = createRequire(join(this.folder, 'package.json'));
    for (const name of Object.keys(peerDependenciesMeta)) {
      assert.throws(() => resolve(name), { code: 'MODULE_NOT_FOUND' });
    }
  }

  /** Without `skipLibCheck`, so that the package's own declarations are checked against these peers. */
  async compile(build) {
    const folder = join(this.folder, build);
    const { type, options } = BUILDS[build];
    fs.cpSync(join(__dirname, 'consumer'), folder, { recursive: true });
    writeJson(join(folder, 'package.json'), { type });
    writeJson(join(folder, 'tsconfig.json'), {
      files: this.programs.map((program) => `${program}.ts`),
      compilerOptions: {
        ...options,
        target: 'ES2022',
        strict: true,
        esModuleInterop: true,
        experimentalDecorators: true,
        emitDecoratorMetadata: true,
        useDefineForClassFields: false,
        types: ['node'],
      },
    });
    await run(folder, 'node', ['../node_modules/typescript/bin/tsc']).catch((error) => {
      if (!this.blamesOnlyFaultyTypes(error.message)) throw error;
    });
  }

  blamesOnlyFaultyTypes(output) {
    const errors = output.split('\n').filter((line) => /\berror TS\d+:/.test(line));
    const isTheirs = (line) => this.faultyTypes.some((name) => line.startsWith(`../node_modules/${name}/`));
    return errors.length > 0 && errors.every(isTheirs);
  }

  async sync(build, driver = 'sqljs') {
    for (const program of this.programs) {
      const load = BUILDS[build].type === 'module' ? 'import' : 'require';
      const script = `Promise.resolve(${load}('./${program}.js')).then((m) => m.syncGraph()).then(console.log)`;
      assert.equal(await run(join(this.folder, build), 'node', ['-e', script], { DRIVER: driver }), STORED);
    }
  }

  /** Jest with no configuration, which loads packages its own way. */
  async jest(build) {
    for (const program of this.programs) {
      const test = `const { syncGraph } = require('./${build}/${program}.js');
        test('syncs', () => expect(syncGraph()).resolves.toBe('${STORED}'), 120_000);`;
      fs.writeFileSync(join(this.folder, `${program}.test.js`), test);
    }
    await run(this.folder, 'node', ['node_modules/jest/bin/jest.js', '--runInBand', '--no-cache']);
  }
}

module.exports = { Project };
