import 'reflect-metadata';
import { startApp } from './app';

async function main() {
  const app = await startApp(Number(process.env.PORT ?? 3000), { logger: ['error', 'warn'] });
  const url = await app.getUrl();
  console.log(`Listening; Ctrl+C stops it, and PORT chooses the port. The Swagger page is ${url}/docs. Try:

  curl -i -H 'x-tenant: bakery' ${url}/orders/1

  curl -H 'x-tenant: bakery' -H 'x-user: clerk' -H 'if-match: "1"' -H 'content-type: application/json' \\
    -X PATCH ${url}/orders/1 -d '{"status":"sent","lines":[{"product":1,"quantity":25,"unitPrice":80}]}'

Sent a second time, that PATCH is a 412, as the version has moved. Without If-Match it is a 403, as the order is sent.

With the order as it was read for a base, an edit is merged with what others have saved since. Here two people read P-1:

  for reference in P-2 P-3; do curl -H 'x-tenant: printer' -H 'content-type: application/json' \\
    -X PATCH ${url}/orders/2 -d '{"reference":"'$reference'","base":{"reference":"P-1"}}'; done

The second is a 409 that names the three values.`);
}

main().catch((error) => {
  console.error(`Stopped: ${error.message}`);
  process.exit(1);
});
