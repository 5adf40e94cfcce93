// A gateway that keeps the statements of the last transaction, as the Worker really sent them.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { startGateway } from '../../toolkit/local/gateway.ts';

export async function startRecorder(databaseUrl: string) {
  const gateway = await startGateway(databaseUrl);
  let payload = { queries: [] };
  const failures: [status: number, body: string][] = [];
  const server = createServer(async (request, response) => {
    const body = await readText(request);
    const failure = failures.shift();
    if (failure) return void response.writeHead(failure[0]).end(failure[1]);
    payload = JSON.parse(body);
    const headers = Object.entries(request.headers).filter(([name]) => name.startsWith('neon-'));
    const sender = new AbortController();
    response.on('close', () => response.writableEnded || sender.abort());
    const answer = await fetch(gateway.url, { method: 'POST', headers, body, signal: sender.signal }).catch(() => {});
    response.writeHead(answer?.status ?? 502).end(await answer?.text());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    /** The value for `NEON_FETCH_ENDPOINT`. */
    url: `http://127.0.0.1:${server.address().port}/sql`,
    sent: () => payload.queries ?? [payload],
    isBatch: () => 'queries' in payload,
    /** Each of these answers one request, in the gateway's place. */
    failures,
    stop() {
      server.close();
      return gateway.stop();
    },
  };
}
