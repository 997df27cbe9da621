const { devDependencies, peerDependencies } = require('../../../package.json');

/** A peer at the lowest version that its range claims in one release line, so that the range is what is run. */
function lowest(name, line, peer = name) {
  const range = peerDependencies[peer].split(' || ').find((part) => part.startsWith(`^${line}.`));
  if (!range) throw new Error(`The peer range of ${peer} has no ${line}.x.`);
  return `${name}@${range.slice(1)}`;
}

const asHere = (name) => `${name}@${devDependencies[name]}`;
const tools = [asHere('sql.js'), asHere('@types/node')];
const basics = [...tools, lowest('reflect-metadata', '0.2')];
const NEST = ['@nestjs/common', '@nestjs/core', '@nestjs/platform-express'];
const lowestNest = (line) => [...NEST.map((name) => lowest(name, line, NEST[0])), lowest('@nestjs/typeorm', line)];
// The declarations of class-validator 0.14.0 compile only with the @types/validator of their time.
const validation = (line) => [
  lowest('class-validator', line),
  lowest('class-transformer', '0.5'),
  ...(line === '0.14' ? ['@types/validator@13.7.10'] : []),
];

/**
 * Each is installed into an empty folder. `builds` are the ways in which it is compiled and run, and `drivers` those
 * besides sql.js. `faultyTypes` names packages whose own declarations do not compile there, with or without this one.
 */
module.exports = [
  {
    name: 'TypeORM 1, no optional peers',
    packages: [...basics, lowest('typeorm', '1'), asHere('typescript'), asHere('jest')],
    builds: ['commonjs', 'esm'],
    jest: true,
  },
  {
    name: 'the oldest of all: TypeORM 0.3, Nest 10, TypeScript 5.4',
    packages: [
      ...tools,
      lowest('reflect-metadata', '0.1'),
      lowest('typeorm', '0.3'),
      lowest('pg', '8'),
      ...lowestNest('10'),
      ...validation('0.14'),
      'typescript@5.4',
      asHere('jest'),
    ],
    builds: ['node10', 'esm'],
    nest: true,
    jest: true,
    drivers: ['better-sqlite3', 'sqlite'],
    faultyTypes: ['@nestjs/common', 'libphonenumber-js'],
  },
  {
    name: 'newest TypeORM 0.3, oldest Nest 11',
    packages: [...basics, 'typeorm@0.3', ...lowestNest('11'), ...validation('0.14'), 'typescript@5'],
    builds: ['node10'],
    nest: true,
    drivers: ['sqlite'],
  },
  {
    name: 'TypeORM 1, oldest Nest 12',
    packages: [...basics, lowest('typeorm', '1'), ...lowestNest('12'), ...validation('0.15'), asHere('typescript')],
    builds: ['commonjs', 'esm'],
    nest: true,
  },
  {
    name: 'git URL, newest TypeORM 1 and Nest 12',
    from: 'git',
    packages: [
      ...basics,
      'typeorm@1',
      ...[...NEST, '@nestjs/typeorm'].map((name) => `${name}@12`),
      ...validation('0.15'),
      asHere('typescript'),
    ],
    builds: ['commonjs', 'esm'],
    nest: true,
  },
];
