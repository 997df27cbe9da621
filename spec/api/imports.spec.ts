import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { describeOn } from '../../fixtures/harness';

const lib = join(__dirname, '../../lib');

/** ESLint has every import of nothing but types say `import type`. */
function runTimeImportsOf(file: string): string[] {
  const imports = readFileSync(join(lib, file), 'utf8').matchAll(/^(?:import|export) \{[^}]*\} from '(\.[^']*)';/gm);
  return [...imports].map(([, target]) => `${relative(lib, join(lib, dirname(file), target))}.ts`);
}

describeOn('sqlite')("the library's modules", () => {
  it('do not import each other in a circle', () => {
    const files = (readdirSync(lib, { recursive: true }) as string[]).filter((file) => file.endsWith('.ts'));
    const imports = new Map(files.map((file) => [file, runTimeImportsOf(file)]));
    const reachesItself = (file: string) => {
      const reached = new Set(imports.get(file));
      for (const one of reached) for (const next of imports.get(one)!) reached.add(next);
      return reached.has(file);
    };

    expect(imports.get('index.ts')).toContain('entity-syncer.ts');
    expect(files.filter(reachesItself)).toEqual([]);
  });
});
