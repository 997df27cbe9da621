// Installs the package into empty projects outside the checkout, and syncs a graph in each.
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { checkContents, pack, tool } = require('./pack');
const { Project } = require('./project');
const projects = require('./projects');
const { npmInstall } = require('./shell');

const counts = { passed: 0, failed: 0 };
const secondsSince = (start) => Math.round((Date.now() - start) / 1000);

/** Runs one check, and tells whether it passed. */
async function check(name, work) {
  const start = Date.now();
  try {
    await work();
    counts.passed++;
    console.log(`ok      ${name} (${secondsSince(start)} s)`);
    return true;
  } catch (error) {
    counts.failed++;
    console.log(`FAILED  ${name}\n${error.message}\n`);
    return false;
  }
}

/** Compiled once, in the folder above the projects, where they all find them. Unoptimised, they build far sooner. */
function installNativeDrivers(root) {
  fs.writeFileSync(join(root, 'package.json'), '{ "private": true }');
  return npmInstall(root, ['better-sqlite3@12', 'sqlite3@5'], {
    npm_config_build_from_source: 'true',
    CFLAGS: '-O0',
    CXXFLAGS: '-O0',
  });
}

async function checkProject(folder, description, sources, hasNativeDrivers) {
  const { name, from = 'tarball', builds, nest, jest, drivers = ['better-sqlite3'] } = description;
  const project = new Project(folder, description);
  const step = (title, work) => check(`${name}: ${title}`, work);

  if (!(await step('installs', () => project.install(sources[from])))) return;
  if (!nest) await step('has none of them', () => project.hasNoOptionalPeers());
  for (const build of builds) {
    await step(`type-checks as ${build}`, () => project.compile(build));
    await step(`syncs as ${build}`, () => project.sync(build));
  }
  if (jest) await step('syncs under plain jest', () => project.jest(builds[0]));
  for (const driver of (await hasNativeDrivers) ? drivers : []) {
    await step(`syncs on ${driver}`, () => project.sync(builds[0], driver));
  }
}

async function checkAll(root) {
  const hasNativeDrivers = check('better-sqlite3 and sqlite3 build', () => installNativeDrivers(root));
  let sources;
  if (await check('packs', async () => (sources = await pack(root)))) {
    await check('the tarball holds the build and the manual, with no dead link', () => checkContents(sources.tarball));
    await check('publint', () => tool('publint', 'run', sources.tarball, '--strict'));
    await check('are the types wrong', () => tool('attw', sources.tarball, '--no-definitely-typed'));
    await Promise.all(
      projects.map((project, index) =>
        checkProject(join(root, `project-${index + 1}`), project, sources, hasNativeDrivers),
      ),
    );
  }
  await hasNativeDrivers;
}

async function main() {
  const start = Date.now();
  const root = fs.mkdtempSync(join(tmpdir(), 'typeorm-syncable-'));
  await checkAll(root);
  if (counts.failed) console.log(`The projects are kept in ${root}`);
  else fs.rmSync(root, { recursive: true });
  console.log(`Took ${secondsSince(start)} s.\n${counts.passed} passed, ${counts.failed} failed`);
  process.exitCode = counts.failed ? 1 : 0;
}

main();
