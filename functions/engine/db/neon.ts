// Neon. Over HTTP a batch is its one kind of transaction, and a single request. One that stays open takes a WebSocket.

import { Client, neon, neonConfig } from '@neondatabase/serverless';
import type { ClientBase } from 'pg';
import { ApiError } from '../errors.ts';
import { asStatement, type Connection, type Database, type Rows } from './database.ts';
import { withDeadline } from './deadline.ts';
import { unsent } from './outage.ts';
import { runPipeline } from './pg-pipeline.ts';

const AS_TEXT = { types: { getTypeParser: () => String } };

/** The driver posts the whole URL, password included, to `api.` of the host's parent domain, whoever owns that. */
function requireNeon(url: string): void {
  // Read as the driver reads it. Under `http:` a backslash ends the host, and under `postgres:` it does not.
  const host = URL.parse(url.replace(/^\w+:/, 'http:'))?.hostname ?? '';
  if (/^([\w-]+\.)+neon\.tech$/.test(host) || neonConfig.fetchEndpoint !== neonConfig.defaults.fetchEndpoint) return;
  throw new ApiError(
    'MISCONFIGURED',
    "The host in DATABASE_URL is not Neon's, so nothing was sent to it. For any other Postgres, add a Hyperdrive binding named HYPERDRIVE. For a proxy that speaks Neon's protocol, set NEON_FETCH_ENDPOINT to its URL.",
  );
}

async function connectTo(url: string, endpoint: string | undefined): Promise<Connection> {
  // A lost socket is reported to the running query too.
  const client = new Client(url).on('error', () => {});
  if (endpoint) {
    const { host, protocol } = new URL(endpoint);
    client.neonConfig.wsProxy = () => `${host}/v2`;
    client.neonConfig.useSecureWebSocket = protocol === 'https:';
  }
  await client.connect().catch((error: unknown) => Promise.reject(unsent(error)));
  return {
    send: (parts) => runPipeline(client as unknown as ClientBase, parts.map(asStatement), { prepare: false }),
    close: () => void client.end().catch(() => {}),
  };
}

/** `endpoint` is for the local gateway, or a proxy like it. Without it the driver finds Neon's from the URL. */
export function neonDatabase(url: string, endpoint: string | undefined): Database {
  if (endpoint) neonConfig.fetchEndpoint = endpoint;
  else requireNeon(url);
  const sql = neon(url, { arrayMode: true });
  return {
    maxParameters: 32_767,
    favoursOneStatement: true,
    connect: () => connectTo(url, endpoint),
    // The request is not aborted: a signal makes every fetch slower, and a Worker's own end cancels it anyway.
    transact(statements, deadline) {
      const queries = statements.map(({ text, params }) => sql.query(text, params as unknown[], AS_TEXT));
      const [only, second] = queries;
      const work = only && !second ? only.then((rows) => [rows]) : sql.transaction(queries);
      return withDeadline(work as Promise<Rows[]>, deadline);
    },
  };
}
