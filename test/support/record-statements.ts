// A gateway that keeps the statements of the last transaction, as the Worker really sent them.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { startGateway } from '../../toolkit/local/gateway.ts';

export async function startRecorder(databaseUrl: string) {
  const gateway = await startGateway(databaseUrl);
  let sent = [];
  const failures: [status: number, body: string][] = [];
  const server = createServer(async (request, response) => {
    const body = await readText(request);
    const failure = failures.shift();
    if (failure) return void response.writeHead(failure[0]).end(failure[1]);
    const payload = JSON.parse(body);
    sent = payload.queries ?? [payload];
    const headers = Object.entries(request.headers).filter(([name]) => name.startsWith('neon-'));
    const answer = await fetch(gateway.url, { method: 'POST', headers, body });
    response.writeHead(answer.status).end(await answer.text());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    /** The value for `NEON_FETCH_ENDPOINT`. */
    url: `http://127.0.0.1:${server.address().port}/sql`,
    sent: () => sent,
    /** Each of these answers one request, in the gateway's place. */
    failures,
    stop() {
      server.close();
      return gateway.stop();
    },
  };
}
