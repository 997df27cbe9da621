import 'reflect-metadata';
import { startApp } from './app';

async function main() {
  const app = await startApp(Number(process.env.PORT ?? 3000), { logger: ['error', 'warn'] });
  const url = `${await app.getUrl()}/orders/1`;
  console.log(`Listening; Ctrl+C stops it, and PORT chooses the port. Try:

  curl -H 'x-tenant: bakery' ${url}

  curl -H 'x-tenant: bakery' -H 'content-type: application/json' -X PUT ${url} \\
    -d '{"version":1,"lines":[{"id":2,"quantity":3},{"product":1,"quantity":25}]}'

Sent a second time, that PUT is a 409, because the version has moved.`);
}

main().catch((error) => {
  console.error(`Stopped: ${error.message}`);
  process.exit(1);
});
