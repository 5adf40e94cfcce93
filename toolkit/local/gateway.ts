// A loopback stand-in for Neon's HTTP endpoint, so that development runs the driver that production runs.
import { timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import pg from 'pg';
import { isPostgresError, type PipelineResult, runPipeline } from '../../functions/engine/db/pg-pipeline.ts';
import { type NeonRequest, readRequest, writeError, writeResults } from './neon-protocol.ts';

const MAX_BODY_BYTES = 64 * 1024 * 1024;
// Connection failures, and a server that is shutting down or starting.
const UNAVAILABLE = /^(08(?!P01)|57P0)/;
// Neon promises no session from one request to the next, so nothing here may come to rely on one.
const SESSION_COMMAND = /^(SET|PREPARE|LISTEN|DECLARE)/;

export interface Gateway {
  /** The value for `NEON_FETCH_ENDPOINT`. */
  readonly url: string;
  /** How many requests have arrived: each is one round trip from a Worker. */
  requests(): number;
  stop(): Promise<void>;
}

function ignore() {}

/** Leaves out the query string, to which the driver adds its own name. */
function identityOf(connectionString: string): Buffer {
  const url = URL.parse(connectionString);
  return Buffer.from(url ? `${url.username}:${url.password}@${url.host}${url.pathname}` : '');
}

function readBody(request: IncomingMessage): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size <= MAX_BODY_BYTES) chunks.push(chunk);
    });
    request.on('end', () => resolve(size <= MAX_BODY_BYTES ? Buffer.concat(chunks).toString() : undefined));
    request.on('error', reject);
  });
}

async function execute(pool: pg.Pool, { statements, begin }: NeonRequest): Promise<PipelineResult[]> {
  const client = await pool.connect();
  let reusable = false;
  try {
    const all = begin ? [{ text: begin, params: [] }, ...statements, { text: 'commit', params: [] }] : statements;
    const results = await runPipeline(client, all, { describe: true });
    reusable = !results.some(({ tag }) => SESSION_COMMAND.test(tag));
    return begin ? results.slice(1, -1) : results;
  } catch (error) {
    reusable = isPostgresError(error);
    if (reusable && client.getTransactionStatus() === 'E') await client.query('rollback').catch(ignore);
    throw error;
  } finally {
    client.release(!reusable || client.getTransactionStatus() !== 'I');
  }
}

/** Serves one database, to callers who present its connection string. Takes a free port unless given one. */
export async function startGateway(databaseUrl: string, port = 0): Promise<Gateway> {
  const pool = new pg.Pool({ connectionString: databaseUrl, max: 10, connectionTimeoutMillis: 30_000 });
  // A lost connection fails its own request; the pool then replaces it.
  pool.on('error', ignore).on('connect', (client) => client.on('error', ignore));
  const identity = identityOf(databaseUrl);
  let requests = 0;

  function isAuthorized(connectionString: unknown): boolean {
    const given = identityOf(String(connectionString));
    return given.length > 0 && given.length === identity.length && timingSafeEqual(given, identity);
  }

  async function answer(request: IncomingMessage): Promise<[status: number, body: string]> {
    if (request.method !== 'POST' || request.url !== '/sql') return [404, writeError({ message: 'use POST /sql' })];
    if (!isAuthorized(request.headers['neon-connection-string'])) {
      return [400, writeError({ message: 'password authentication failed', code: '28P01' })];
    }
    const body = await readBody(request);
    if (body === undefined) return [413, writeError({ message: `request is too large (max ${MAX_BODY_BYTES} bytes)` })];
    const parsed = readRequest(request.headers, body);
    try {
      return [200, writeResults(parsed, await execute(pool, parsed))];
    } catch (error) {
      return [isPostgresError(error) && !UNAVAILABLE.test(error.code) ? 400 : 503, writeError(error)];
    }
  }

  // Idle sockets stay open: closing one just as the Worker reuses it would fail that request.
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    requests++;
    const [status, body] = await answer(request).catch((error) => [400, writeError(error)] as const);
    response.writeHead(status, { 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) });
    response.end(body);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');

  const clients = new Set<pg.PoolClient>();
  pool.on('connect', (client) => clients.add(client)).on('remove', (client) => clients.delete(client));
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/sql`,
    requests: () => requests,
    async stop() {
      server.close();
      server.closeAllConnections();
      // Ending the clients too keeps a statement that waits on a lock from holding up the stop.
      await Promise.all([pool.end(), ...[...clients].map((client) => client.end())]);
    },
  };
}
