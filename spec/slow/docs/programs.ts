// The guides build one project, from the samples whose first line names a file. Its programs run here on lib/, through swc.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePort } from '../../../fixtures/harness/free-port';
import { ROOT, type Sample } from './pages';

const NODE_ARGS = ['-r', '@swc-node/register'];

const run = (file: string) => promisify(execFile)(process.execPath, [...NODE_ARGS, file], { cwd: ROOT });

const guide = (name: string): string => readFileSync(join(ROOT, 'docs/guides', name), 'utf8').replaceAll('\r\n', '\n');

/** The last code block of a language in a page. */
const blockOf = (text: string, language: string): string => text.split(`\`\`\`${language}\n`).at(-1)!.split('```')[0];

async function firstSync(folder: string): Promise<void> {
  const { stdout } = await run(join(folder, 'main.ts'));
  assert.equal(stdout, blockOf(guide('first-sync.md'), 'text'));
}

async function endpoint(folder: string): Promise<void> {
  const port = await freePort();
  const server = spawn(process.execPath, [...NODE_ARGS, join(folder, 'server.ts')], {
    cwd: ROOT,
    env: { ...process.env, PORT: String(port) },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const send = async (method: string, path: string, body?: string) => {
    const headers = { 'content-type': 'application/json' };
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method, headers, body });
    return [response.status, await response.json()];
  };

  try {
    await Promise.race([once(server.stdout, 'data'), once(server, 'exit')]);
    const text = guide('api-endpoint.md');
    const [created, refused] = [...text.matchAll(/--json '(.*)'/g)].map((match) => match[1]);
    const order = { id: 1, tenantId: 1, reference: 'A-100', lines: [{ id: 1, sku: 'TEA', quantity: 1 }] };

    assert.deepEqual(await send('POST', '/orders', created), [201, order]);
    assert.deepEqual(await send('PUT', '/orders/1', refused), [422, { issues: [JSON.parse(blockOf(text, 'json'))] }]);
    assert.deepEqual(await send('GET', '/orders/1'), [200, order]);
    const edited = { ...order, lines: [{ ...order.lines[0], quantity: 2 }] };
    assert.deepEqual(await send('PUT', '/orders/1', JSON.stringify(edited)), [200, edited]);
    assert.deepEqual(await send('GET', '/orders/1'), [200, edited]);
  } finally {
    server.kill();
  }
}

async function testing(folder: string): Promise<void> {
  const { stdout } = await run(join(folder, 'orders.test.ts'));
  assert.match(stdout, /pass 2/);
}

/** Runs the guides' programs, and returns where they do not do what their pages say. */
export async function programFaults(samples: Sample[]): Promise<string[]> {
  // Inside the project, so that its packages and paths are found.
  const folder = mkdtempSync(join(__dirname, 'project-'));
  try {
    for (const { file, code } of samples) if (file) writeFileSync(join(folder, file), code);
    const faults: string[] = [];
    for (const check of [firstSync, endpoint, testing]) {
      await check(folder).catch((error) => faults.push(`${check.name}: ${error.message}${error.stdout ?? ''}`));
    }
    return faults;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
