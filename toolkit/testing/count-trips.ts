// A loopback proxy before Postgres that counts round trips from the protocol itself, not from what a driver says.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

// The messages that have the server answer: Sync, Flush, and a simple Query. A client waits unless it sends more with them.
const WAITS = [...'SHQ'].map((type) => type.charCodeAt(0));

export interface CountingProxy {
  /** The database's URL, through the proxy. */
  readonly url: string;
  /** Opening a connection is not counted: a pool or Hyperdrive keeps those off a request's path. */
  trips(): number;
  stop(): Promise<void>;
}

/** Takes each piece of a client's stream, and tells whether it ends with a message that asks for an answer. */
function waitDetector(): (chunk: Buffer) => boolean {
  let header = Buffer.alloc(0);
  let toSkip = 0;
  // The startup message has a length, but no type.
  let typeBytes = 0;
  let type = 0;
  return (chunk) => {
    let rest = header.length > 0 ? Buffer.concat([header, chunk]) : chunk;
    while (rest.length >= toSkip + typeBytes + 4) {
      rest = rest.subarray(toSkip);
      if (typeBytes) type = rest.readUInt8();
      toSkip = typeBytes + Math.max(4, rest.readInt32BE(typeBytes));
      typeBytes = 1;
    }
    const endsMessage = rest.length === toSkip;
    header = Buffer.from(rest.subarray(toSkip));
    toSkip = Math.max(0, toSkip - rest.length);
    return endsMessage && WAITS.includes(type);
  };
}

/** For a database that is reached without TLS. */
export async function startCountingProxy(databaseUrl: string): Promise<CountingProxy> {
  const target = new URL(databaseUrl);
  const sockets = new Set<Socket>();
  let trips = 0;
  const server = createServer({ noDelay: true }, (client) => {
    const postgres = connect({ host: target.hostname, port: Number(target.port || 5432), noDelay: true });
    const waits = waitDetector();
    client.on('data', (chunk: Buffer) => {
      if (waits(chunk)) trips++;
    });
    for (const [from, to] of [
      [client, postgres],
      [postgres, client],
    ] as const) {
      sockets.add(from);
      from.on('error', () => to.destroy()).on('close', () => sockets.delete(from));
      from.pipe(to);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: Object.assign(new URL(target), { host: `127.0.0.1:${(server.address() as AddressInfo).port}` }).href,
    trips: () => trips,
    async stop() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
