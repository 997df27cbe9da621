const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join, posix } = require('node:path');
const { pathToFileURL } = require('node:url');
const { run } = require('./shell');

const checkout = join(__dirname, '../../..');

/** A tarball and a git URL of the working tree. Both come from a copy, so the checkout's `dist` is left alone. */
async function pack(root) {
  const source = join(root, 'source');
  const files = await run(checkout, 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of files.split('\0')) {
    if (file && fs.existsSync(join(checkout, file))) fs.cpSync(join(checkout, file), join(source, file));
  }
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'];
  const git = (...args) => run(source, 'git', [...settings.flatMap((setting) => ['-c', setting]), ...args]);
  await git('init');
  await git('add', '.');
  await git('commit', '-m', 'Snapshot');

  fs.symlinkSync(join(checkout, 'node_modules'), join(source, 'node_modules'), 'junction');
  const output = await run(source, 'npm', ['pack', '--pack-destination', root]);
  return { tarball: join(root, output.split('\n').at(-1)), git: `git+${pathToFileURL(source)}` };
}

async function checkContents(tarball) {
  const files = (await run(checkout, 'tar', ['-tzf', tarball])).split('\n').map((file) => file.replace('package/', ''));
  const inFolders = /^(dist\/[\w/-]+\.(js|d\.ts)|docs\/[\w/-]+\.(md|svg)|examples\/[\w/-]+\.(ts|csv))$/;
  const others = files.filter((file) => !inFolders.test(file));
  assert.deepEqual(others.sort(), ['CHANGELOG.md', 'LICENSE', 'README.md', 'package.json']);

  const isShipped = (path) => files.some((file) => file === path || file.startsWith(`${path}/`));
  for (const page of files.filter((file) => file.endsWith('.md'))) {
    const links = [...fs.readFileSync(join(checkout, page), 'utf8').matchAll(/]\((?![a-z]+:)([^)#\s]+)/g)];
    const dead = links.map(([, link]) => posix.join(posix.dirname(page), link)).filter((path) => !isShipped(path));
    assert.deepEqual(dead, [], `${page} links to what is not shipped: ${dead.join(', ')}`);
  }
}

const tool = (name, ...args) => run(checkout, join(checkout, 'node_modules/.bin', name), args);

module.exports = { checkContents, pack, tool };
