// Stands between a contestant and its database, holds back what is sent to it, and counts the round trips.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { answerParent } from './child.ts';

export interface ProxyOrder {
  /** A loopback port to stand in front of, from now on. */
  readonly target?: number;
  readonly delayMs: number;
}

export interface ProxyState {
  /** The port that leads to `target`. */
  readonly port: number | undefined;
  readonly trips: number;
}

let delayMs = 0;
let trips = 0;

function relay(client: Socket, port: number): void {
  const server = connect({ host: '127.0.0.1', port, noDelay: true });
  let answered = true;
  // Timers of one length fire in the order that they were set. One timer for the whole trip drifts less than two.
  const later = (act: () => void) => (delayMs > 0 ? setTimeout(act, delayMs) : act());
  client.on('data', (chunk) => {
    if (answered) trips++;
    answered = false;
    later(() => server.write(chunk));
  });
  server.on('data', (chunk) => {
    answered = true;
    client.write(chunk);
  });
  client.on('error', () => {}).on('close', () => later(() => server.end()));
  server.on('error', () => {}).on('close', () => client.end());
}

async function standBefore(target: number): Promise<number> {
  const proxy = createServer({ noDelay: true }, (client) => relay(client, target));
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  return (proxy.address() as AddressInfo).port;
}

answerParent(async (order: ProxyOrder): Promise<ProxyState> => {
  delayMs = order.delayMs;
  return { port: order.target && (await standBefore(order.target)), trips };
});
