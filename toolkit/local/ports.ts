import { type AddressInfo, createServer } from 'node:net';

/** Gives the port back if it can be listened on, else undefined. Port 0 asks for any. */
export function tryPort(port: number): Promise<number | undefined> {
  return new Promise((resolve) => {
    const server = createServer().on('error', () => resolve(undefined));
    server.listen(port, '127.0.0.1', () => {
      const found = (server.address() as AddressInfo).port;
      server.close(() => resolve(found));
    });
  });
}

/** A free loopback port: the preferred one if possible. */
export async function freePort(preferred = 0): Promise<number> {
  const port = (await tryPort(preferred)) ?? (await tryPort(0));
  if (port === undefined) throw new Error('No port is free on 127.0.0.1. Stop some servers and try again.');
  return port;
}
