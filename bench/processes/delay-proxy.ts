// Stands between a contestant and Postgres, holds back what is sent to it, and counts the round trips.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { answerParent } from './child.ts';

export interface ProxyOrder {
  readonly postgresPort: number;
  readonly delayMs: number;
}

export interface ProxyState {
  readonly port: number;
  readonly trips: number;
}

let order: ProxyOrder;
let trips = 0;

function relay(client: Socket): void {
  const server = connect({ host: '127.0.0.1', port: order.postgresPort, noDelay: true });
  let answered = true;
  // Timers of one length fire in the order that they were set. One timer for the whole trip drifts less than two.
  const later = (act: () => void) => (order.delayMs > 0 ? setTimeout(act, order.delayMs) : act());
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

const proxy = createServer({ noDelay: true }, relay);
const listening = once(proxy.listen(0, '127.0.0.1'), 'listening');

answerParent(async (next: ProxyOrder): Promise<ProxyState> => {
  order = next;
  await listening;
  return { port: (proxy.address() as AddressInfo).port, trips };
});
