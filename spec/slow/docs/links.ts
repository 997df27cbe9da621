import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type Page, readPage, ROOT } from './pages';

/** As GitHub derives them from headings. */
function anchorsOf({ prose }: Page): string[] {
  return prose
    .flatMap((line) => /^#+ (.*)/.exec(line)?.[1] ?? [])
    .map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\p{L}\d _-]/gu, '')
        .replaceAll(' ', '-'),
    );
}

function faultOf(page: Page, link: string): string | undefined {
  const [path, anchor] = link.split('#');
  const file = path ? resolve(ROOT, dirname(page.path), path) : resolve(ROOT, page.path);
  if (!existsSync(file)) return `${link} leads to no file.`;
  if (anchor && file.endsWith('.md') && !anchorsOf(readPage(file)).includes(anchor)) return `${link} names no heading.`;
  return undefined;
}

/** The relative links of a page that lead nowhere. */
export function brokenLinks(page: Page): string[] {
  return page.prose.flatMap((line, index) =>
    [...line.replace(/`[^`]*`/g, '').matchAll(/]\((?![a-z]+:)([^)\s]+)/g)].flatMap(([, link]) => {
      const fault = faultOf(page, link);
      return fault ? `${page.path}:${index + 1}: ${fault}` : [];
    }),
  );
}
