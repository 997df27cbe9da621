const assert = require('node:assert/strict');
const fs = require('node:fs');
const { join } = require('node:path');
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
  const files = (await run(checkout, 'tar', ['-tzf', tarball])).split('\n');
  const others = files.filter((file) => !/^package\/dist\/[\w/-]+\.(js|d\.ts)$/.test(file));
  assert.deepEqual(others.sort(), ['package/LICENSE', 'package/README.md', 'package/package.json']);
}

const tool = (name, ...args) => run(checkout, join(checkout, 'node_modules/.bin', name), args);

module.exports = { checkContents, pack, tool };
