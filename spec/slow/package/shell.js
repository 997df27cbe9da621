const { execFile } = require('node:child_process');

// `npm run` tells its children about this checkout, and they must behave as in a project of their own.
const inherited = Object.entries(process.env).filter(
  ([name]) =>
    !/^(npm_package_|npm_lifecycle_|npm_config_local_prefix$|NODE_PATH$|GIT_(DIR|INDEX_FILE|WORK_TREE)$)/.test(name),
);

/** Runs a command to its end and returns what it printed. A failure's message holds the output. */
function run(cwd, command, args, env = {}) {
  const options = { cwd, env: { ...Object.fromEntries(inherited), ...env }, maxBuffer: 2 ** 26, timeout: 20 * 60_000 };
  return new Promise((resolve, reject) => {
    execFile(command, args, options, (error, stdout) => {
      if (error) reject(new Error(`${error.message}\n${stdout}`.trim()));
      else resolve(stdout.trim());
    });
  });
}

const npmInstall = (cwd, packages, env) =>
  run(
    cwd,
    'npm',
    ['install', '--no-audit', '--no-fund', '--prefer-offline', '--no-legacy-peer-deps', ...packages],
    env,
  );

module.exports = { npmInstall, run };
