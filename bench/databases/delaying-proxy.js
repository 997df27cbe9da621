const { once } = require('node:events');
const { connect, createServer } = require('node:net');

/** Sends what `from` receives on to `to`, each piece `delay` ms after it came, so that pieces in flight overlap as on a wire. */
function forwardLater(from, to, delay) {
  const queue = [];
  function sendDue() {
    while (queue.length && queue[0].due <= performance.now()) to.write(queue.shift().data);
    // It polls, since a timer of one millisecond can be off by half of that.
    if (queue.length) setImmediate(sendDue);
  }
  from.on('data', (data) => {
    queue.push({ data, due: performance.now() + delay });
    if (queue.length === 1) sendDue();
  });
}

/** Starts a proxy on loopback for the server at `url`. It adds `delay` ms to each round trip. */
module.exports = async function delayingProxy(url, delay) {
  const address = new URL(url);
  const target = { host: address.hostname, port: Number(address.port), noDelay: true };
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect(target);
    forwardLater(client, server, delay);
    server.pipe(client);
    client.on('close', () => server.destroy());
    // A contender's process is killed with its connections open.
    for (const socket of [client, server]) socket.on('error', () => client.destroy());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  address.port = proxy.address().port;
  return { url: address.href, stop: () => proxy.close() };
};
