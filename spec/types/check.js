// Checks the type specs against the declarations that the build emits, which is what users compile against.
// TYPEORM=0.3 picks the older major version, and TYPESCRIPT names the folder of another compiler.
// --specs-only skips the large schema.
const fs = require('node:fs');
const path = require('node:path');
const own = require('typescript');
const { withoutSync, withSync } = require('./large-schema');

const MAX_INSTANTIATIONS = 750_000;
const PUBLIC_FILES =
  /^(index|entity-syncer|repository|api\/.*|decorators\/(syncable|relations)|methods\/retry-.*)\.d\.ts$/;

const ts = process.env.TYPESCRIPT ? require(path.resolve(process.env.TYPESCRIPT)) : own;
const root = path.join(__dirname, '../..');
const cache = path.join(root, 'node_modules/.cache');
fs.mkdirSync(cache, { recursive: true });
const scratch = fs.mkdtempSync(path.join(cache, 'types-'));
const emitted = path.join(scratch, 'dist');

function fail(message) {
  console.error(message);
  process.exitCode = 1;
}

function emitDeclarations() {
  const { config } = own.readConfigFile(path.join(root, 'tsconfig.build.json'), own.sys.readFile);
  const { options } = own.parseJsonConfigFileContent(config, own.sys, root);
  const only = { ...options, outDir: emitted, emitDeclarationOnly: true, noCheck: true };
  own.createProgram([path.join(root, 'lib/index.ts')], only).emit();
}

const isEmitted = ({ fileName }) => !path.relative(emitted, fileName).startsWith('..');

function compile(files) {
  const typeorm = process.env.TYPEORM === '0.3' ? 'typeorm-0.3' : 'typeorm';
  const program = ts.createProgram(files, {
    strict: true,
    strictPropertyInitialization: false,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.Node16,
    types: ['node'],
    typeRoots: [path.join(root, 'node_modules/@types')],
    paths: {
      'typeorm-syncable': [path.join(emitted, 'index.d.ts')],
      typeorm: [path.join(root, 'node_modules', typeorm, 'index.d.ts')],
    },
  });
  const checked = [...files.map((file) => program.getSourceFile(file)), ...program.getSourceFiles().filter(isEmitted)];
  const started = process.cpuUsage();
  const faults = checked.flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]);
  const seconds = (process.cpuUsage(started).user / 1e6).toFixed(1);
  if (faults.length) fail(ts.formatDiagnostics(faults, ts.createCompilerHost({})));
  return { program, seconds, instantiations: program.getInstantiationCount() };
}

function checkSurface(program) {
  for (const file of program.getSourceFiles().filter(isEmitted)) {
    const name = path.relative(emitted, file.fileName).replaceAll(path.sep, '/');
    if (!PUBLIC_FILES.test(name)) fail(`The public declarations import ${name}, which is internal.`);
    const hasAny = (node) => node.kind === ts.SyntaxKind.AnyKeyword || ts.forEachChild(node, hasAny);
    if (hasAny(file)) fail(`${name} has an "any".`);
  }
  const checker = program.getTypeChecker();
  const index = checker.getSymbolAtLocation(program.getSourceFile(path.join(emitted, 'index.d.ts')));
  for (const exported of checker.getExportsOfModule(index)) {
    const [declaration] = checker.getAliasedSymbol(exported).declarations;
    if (!/@example|such as `/.test(declaration.jsDoc?.at(-1).getText() ?? '')) fail(`${exported.name} has no example.`);
  }
}

function measure(name, text) {
  const file = path.join(scratch, `${name}.ts`);
  fs.writeFileSync(file, text);
  const { instantiations, seconds } = compile([file]);
  console.log(`100 entities, ${name}: ${instantiations} instantiations, ${seconds} s of CPU to check`);
  return instantiations;
}

function main() {
  console.log(`TypeScript ${ts.version}, TypeORM ${process.env.TYPEORM ?? '1.x'}`);
  emitDeclarations();
  const specs = fs.readdirSync(__dirname).filter((name) => name.endsWith('.ts'));
  checkSurface(compile(specs.map((name) => path.join(__dirname, name))).program);
  if (process.argv.includes('--specs-only')) return;
  const added = measure('with-sync', withSync) - measure('without-sync', withoutSync);
  if (added > MAX_INSTANTIATIONS) fail(`The sync calls add ${added} instantiations, over ${MAX_INSTANTIATIONS}.`);
}

try {
  main();
} finally {
  fs.rmSync(scratch, { recursive: true });
}
