import { join, relative } from 'node:path';
import * as ts from 'typescript';
import { ROOT, type Sample } from './pages';

const PRELUDE = join(__dirname, 'prelude.ts');

/** The project's options, with a module kind that allows `await` at the top of a sample. */
function compilerOptions(): ts.CompilerOptions {
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
  return { ...options, module: ts.ModuleKind.Preserve, types: ['node'] };
}

function preludeNames(options: ts.CompilerOptions): string[] {
  const program = ts.createProgram([PRELUDE], options);
  const checker = program.getTypeChecker();
  const prelude = checker.getSymbolAtLocation(program.getSourceFile(PRELUDE)!)!;
  return checker.getExportsOfModule(prelude).map(({ name }) => name);
}

/** The names that a sample declares or imports at its top level, which hide the prelude's. */
function ownNames(code: string): Set<string> {
  const names = new Set<string>();
  const visit = (node: ts.Node): void => {
    const { name } = node as ts.NamedDeclaration;
    if (name && ts.isIdentifier(name)) names.add(name.text);
    else if (name) visit(name);
    else ts.forEachChild(node, visit);
  };
  for (const statement of ts.createSourceFile('sample.ts', code, ts.ScriptTarget.Latest).statements) {
    if (ts.isVariableStatement(statement) || ts.isImportDeclaration(statement) || 'name' in statement) visit(statement);
  }
  return names;
}

/** Compiles each sample as a module of its own, against lib/, and returns the errors with their places in the docs. */
export function compileErrors(samples: Sample[]): string[] {
  const options = compilerOptions();
  const offered = preludeNames(options);
  const files = new Map(
    samples.map((sample, index) => [
      join(__dirname, sample.file ? `project/${sample.file}` : `sample-${index}.ts`),
      sample,
    ]),
  );

  const host = ts.createCompilerHost(options);
  host.fileExists = (path) => files.has(join(path)) || ts.sys.fileExists(path);
  // `project/` is on no disk, and the compiler would not look for './database' in a folder that is missing.
  host.directoryExists = undefined;
  host.readFile = (path) => {
    const sample = files.get(join(path));
    if (!sample) return ts.sys.readFile(path);
    if (sample.file) return sample.code;
    const own = ownNames(sample.code);
    // On the sample's first line, so that line numbers hold.
    return `import { ${offered.filter((name) => !own.has(name)).join(', ')} } from './prelude'; ${sample.code}`;
  };

  const roots = [PRELUDE, ...files.keys()];
  const program = ts.createProgram(roots, options, host);
  const diagnostics = roots.flatMap((path) => ts.getPreEmitDiagnostics(program, program.getSourceFile(path)));
  return diagnostics.map(({ file, start = 0, messageText }) => {
    const message = ts.flattenDiagnosticMessageText(messageText, '\n');
    if (!file) return message;
    const { page, line } = files.get(join(file.fileName)) ?? { page: relative(ROOT, file.fileName), line: 1 };
    return `${page}:${line + file.getLineAndCharacterOfPosition(start).line}: ${message}`;
  });
}
