import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const ROOT = resolve(__dirname, '../../..');

export interface Sample {
  page: string;
  /** The line of the page on which the code starts. */
  line: number;
  code: string;
  /** Set for a whole file, which names itself in a comment on its first line. */
  file?: string;
}

export interface Page {
  /** From the root of the project. */
  path: string;
  samples: Sample[];
  /** The page's lines, with those of code blocks left blank. */
  prose: string[];
}

const FENCE = /^ *```(\w*).*\n([^]*?)^ *```$/gm;

export function readPage(path: string): Page {
  const text = readFileSync(resolve(ROOT, path), 'utf8').replaceAll('\r\n', '\n');
  const samples = [...text.matchAll(FENCE)]
    .filter(([, language]) => language === 'ts' || language === 'typescript')
    .map((match) => ({
      page: path,
      line: text.slice(0, match.index).split('\n').length + 1,
      code: match[2],
      file: /^\/\/ (\S+\.ts)\n/.exec(match[2])?.[1],
    }));
  return { path, samples, prose: text.replace(FENCE, (block) => block.replace(/.+/g, '')).split('\n') };
}

export function readPages(): Page[] {
  const docs = readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' });
  const paths = docs.filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`);
  return ['README.md', 'CHANGELOG.md', ...paths].map(readPage);
}
