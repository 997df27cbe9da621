const { fork } = require('node:child_process');
const { join } = require('node:path');

class Timeout extends Error {}

/** Starts `worker.js`. `send` gives its answer, and fails if it exits or takes more than `seconds`. */
function contenderProcess() {
  const child = fork(join(__dirname, 'worker.js'));
  const exited = new Promise((resolve) => child.once('exit', (code, signal) => resolve(signal ?? code)));

  function send(command, message, seconds) {
    let timer;
    return new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Timeout(`No answer in ${seconds} s`)), seconds * 1000);
      exited.then((reason) => reject(new Error(`The process exited with ${reason}`)));
      child.once('message', ({ result, error }) => (error ? reject(new Error(error)) : resolve(result)));
      child.send({ command, ...message }, (error) => error && reject(error));
    }).finally(() => clearTimeout(timer));
  }

  async function kill() {
    child.kill('SIGKILL');
    await exited;
  }

  return { send, kill };
}

module.exports = { Timeout, contenderProcess };
