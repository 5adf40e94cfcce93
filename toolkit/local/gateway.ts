// A loopback stand-in for Neon's proxy, so that development runs the driver that production runs.

import { timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import pg from 'pg';
import { WebSocketServer } from 'ws';
import { isPostgresError } from '../../functions/engine/db/pg-pipeline.ts';
import { MAX_BYTES, type NeonRequest, ProxyError, readRequest, writeError, writeResults } from './neon-protocol.ts';
import { RESET, runRequest } from './neon-session.ts';
import { type Login, serveWebSocket } from './neon-websocket.ts';

export interface Gateway {
  /** The value for `NEON_FETCH_ENDPOINT`. */
  readonly url: string;
  /** How many requests and WebSocket messages have arrived: each is one round trip from a Worker. */
  requests(): number;
  stop(): Promise<void>;
}

function ignore(): void {}

function loginOf(url: URL | null): Buffer {
  return Buffer.from(url ? `${url.username}:${url.password}@${url.host}` : '');
}

function isSame(given: Buffer, expected: Buffer): boolean {
  return given.length === expected.length && timingSafeEqual(given, expected);
}

function isLoginOf(databaseUrl: string, login: Login): boolean {
  const bytesOf = ({ user, password, database }: Partial<Login>): Buffer =>
    Buffer.from(JSON.stringify([user, password ?? '', database]));
  return isSame(bytesOf(login), bytesOf(new pg.Client(databaseUrl)));
}

function authenticate(own: URL | null, connectionString: unknown): void {
  const url = URL.parse(String(connectionString));
  if (!url) throw new ProxyError(400, 'invalid connection string');
  if (!isSame(loginOf(url), loginOf(own)))
    throw new ProxyError(400, `password authentication failed for user '${url.username}'`);
  if (url.pathname !== own?.pathname)
    throw new ProxyError(400, `database "${url.pathname.slice(1)}" does not exist`, '3D000');
}

function readBody(request: IncomingMessage): Promise<string> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size <= MAX_BYTES) chunks.push(chunk);
    });
    request.on('end', () => {
      if (size <= MAX_BYTES) resolve(Buffer.concat(chunks).toString());
      else reject(new ProxyError(413, `request is too large (max is ${MAX_BYTES} bytes)`));
    });
    request.on('error', reject);
  });
}

function connect(pool: pg.Pool): Promise<pg.PoolClient> {
  return pool.connect().catch((error: unknown) => {
    if (!isPostgresError(error)) throw new ProxyError(500, "Couldn't connect to compute node");
    throw new ProxyError(/^(28|3D)/.test(error.code) ? 400 : 500, error.message, error.code);
  });
}

/** On a connection of its own, since every one of the pool's may be waiting. */
async function cancel(pool: pg.Pool, client: pg.PoolClient): Promise<void> {
  const other = new pg.Client(pool.options).on('error', ignore);
  const { processID } = client as pg.PoolClient & { processID: number };
  await other.connect();
  await other.query('select pg_cancel_backend($1)', [processID]).finally(() => other.end());
}

async function execute(pool: pg.Pool, request: NeonRequest, response: ServerResponse): Promise<string> {
  const client = await connect(pool);
  // A statement is cancelled when its sender hangs up.
  const hangUp = (): void => void (pool.ending || cancel(pool, client).catch(ignore));
  response.once('close', hangUp);
  let isReusable = true;
  try {
    return writeResults(request, await runRequest(client, request, () => response.destroyed));
  } catch (error) {
    // Neon keeps a connection after a batch that it rolled back, but not after one statement that failed.
    isReusable = request.begin !== undefined;
    throw error instanceof ProxyError || isPostgresError(error) ? error : new ProxyError(400, 'connection closed');
  } finally {
    response.off('close', hangUp);
    const release = (isBroken: unknown): void => client.release(Boolean(isBroken));
    if (isReusable && !response.destroyed && client.getTransactionStatus() === 'I') client.query(RESET, release);
    else release(true);
  }
}

/** Serves one database, to callers who present its connection string. Takes a free port unless given one. */
export async function startGateway(databaseUrl: string, port = 0): Promise<Gateway> {
  const pool = new pg.Pool({ connectionString: databaseUrl, max: 10, connectionTimeoutMillis: 30_000 });
  // A lost connection fails its own request; the pool then replaces it.
  pool.on('error', ignore).on('connect', (client) => client.on('error', ignore));
  const own = URL.parse(databaseUrl);
  let requests = 0;

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<string> {
    if (request.method !== 'POST' || request.url !== '/sql') throw new ProxyError(404, 'use POST /sql');
    authenticate(own, request.headers['neon-connection-string']);
    return execute(pool, readRequest(request.headers, await readBody(request)), response);
  }

  // Idle sockets stay open: closing one just as the Worker reuses it would fail that request.
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    requests++;
    let status = 200;
    const body = await answer(request, response).catch((error: unknown) => {
      status = error instanceof ProxyError ? error.status : 400;
      return writeError(error);
    });
    response.writeHead(status, { 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) });
    response.end(body);
  });
  const sockets = new WebSocketServer({ noServer: true, path: '/v2' });
  server.on('upgrade', (request, socket, head) =>
    sockets.handleUpgrade(request, socket, head, (opened) =>
      serveWebSocket(
        opened,
        databaseUrl,
        (login) => isLoginOf(databaseUrl, login),
        () => requests++,
      ),
    ),
  );
  await once(server.listen(port, '127.0.0.1'), 'listening');

  const clients = new Set<pg.PoolClient>();
  pool.on('connect', (client) => clients.add(client)).on('remove', (client) => clients.delete(client));
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/sql`,
    requests: () => requests,
    async stop() {
      server.close();
      server.closeAllConnections();
      for (const socket of sockets.clients) socket.terminate();
      // Ending the clients too keeps a statement that waits on a lock from holding up the stop.
      await Promise.all([pool.end(), ...[...clients].map((client) => client.end())]);
    },
  };
}
