// An app under test: its own database, a real runtime, and a client for both.

import pg from 'pg';
import { type Mail, TEST_MAIL } from '../../functions/engine/accounts/mail.ts';
import { SCHEMA_FILE, WORKER_FILE } from '../load-app.ts';
import { type Query, queryOn } from '../migrate/connect.ts';
import { readWranglerConfig } from '../server/wrangler-config.ts';
import type { Runtime } from './runtime.ts';
import { createTestDatabase } from './test-postgres.ts';
import { workerdWithNeon } from './workerd.ts';

/** The same for every instance, so that two Workers on one database accept each other's tokens. */
export const TEST_JWT_SECRET = 'a-secret-for-tests-only-0123456789abcdef';

export interface ApiOptions {
  /** Default: `functions/worker.ts`. */
  readonly worker?: string;
  /** Default: `schema/index.ts`. */
  readonly schema?: string;
  /** The file with the variables, bindings and cron triggers. Default: `wrangler.toml`. */
  readonly config?: string;
  /** Loads the `demo-data.ts` beside the schema. Default: only with the default schema. */
  readonly demo?: boolean;
  /** Variables for the Worker. `undefined` unsets one, such as `JWT_SECRET`. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Another instance's `databaseUrl`, to serve the same data. It is not dropped on `stop`. */
  readonly database?: string;
  /** The URL of the server on which to make the database, such as one from `startTestPostgres`. */
  readonly postgres?: string;
  /** Holds the app to the `[[ratelimits]]` of wrangler.toml. Default: its bindings let everything through. */
  readonly rateLimits?: boolean;
  /** Default: workerd with Neon's driver. */
  readonly runtime?: Runtime;
}

export interface RequestOptions {
  readonly token?: string | undefined;
  /** Sent as JSON. A string or bytes go as they are, and `URLSearchParams` as a form. */
  readonly body?: unknown;
  readonly headers?: Readonly<Record<string, string>> | undefined;
}

export interface ApiResponse<Body = unknown> {
  readonly status: number;
  readonly headers: Headers;
  readonly text: string;
  /** The parsed JSON; undefined for any other response. */
  readonly body: Body;
}

export interface TestApi {
  readonly url: string;
  readonly databaseUrl: string;
  /** The Worker's console lines. They arrive a moment after the response. */
  readonly logs: string[];
  /** The mail of resets and verifications, which arrives a moment after the response too. */
  readonly mail: Mail[];
  /** Fires a cron trigger, by default the first of wrangler.toml, and waits for the Worker's `scheduled` handler. */
  scheduled(cron?: string): Promise<void>;
  fetch(path: string, init?: RequestInit): Promise<Response>;
  request<Body = unknown>(method: string, path: string, options?: RequestOptions): Promise<ApiResponse<Body>>;
  /** Logs in and gives a new token. The default password is the demo accounts'. */
  login(username: string, password?: string): Promise<string>;
  /** Runs SQL directly, outside the policy and the count of trips. */
  readonly sql: Query;
  /** The Worker's round trips to the database so far. */
  trips(): number;
  stop(): Promise<void>;
}

async function send<Body>(url: string, method: string, { token, body, headers }: RequestOptions = {}) {
  const isForm = body instanceof URLSearchParams;
  const isRaw = isForm || typeof body === 'string' || body instanceof Uint8Array;
  const sent = new Headers(headers);
  if (token !== undefined) sent.set('authorization', `Bearer ${token}`);
  if (body !== undefined && !isForm && !sent.has('content-type')) sent.set('content-type', 'application/json');
  const response = await fetch(url, { method, headers: sent, body: isRaw ? (body as BodyInit) : JSON.stringify(body) });
  const text = await response.text();
  const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
  return {
    status: response.status,
    headers: response.headers,
    text,
    body: (isJson ? JSON.parse(text) : undefined) as Body,
  };
}

/**
 * Starts the app on a fresh database.
 *
 * @example
 * const api = await startApi();
 * const { status } = await api.request('GET', '/transfers', { token: await api.login('owner') });
 * await api.stop();
 */
export async function startApi(options: ApiOptions = {}): Promise<TestApi> {
  const { worker = WORKER_FILE, schema = SCHEMA_FILE, demo = schema === SCHEMA_FILE, postgres } = options;
  const database = options.database
    ? { url: options.database, drop: async () => {} }
    : await createTestDatabase({ schema, demo, postgres });
  const [logs, mail]: [string[], Mail[]] = [[], []];
  const app = await (options.runtime ?? workerdWithNeon)({
    worker,
    databaseUrl: database.url,
    config: options.config,
    env: { JWT_SECRET: TEST_JWT_SECRET, [TEST_MAIL]: 'true', ...options.env },
    rateLimits: options.rateLimits,
    log: (line) => (line.startsWith(TEST_MAIL) ? mail.push(JSON.parse(line.slice(TEST_MAIL.length))) : logs.push(line)),
  }).catch(async (error) => {
    await database.drop();
    throw error;
  });
  const pool = new pg.Pool({ connectionString: database.url, max: 4 }).on('error', () => {});

  return {
    url: app.url,
    databaseUrl: database.url,
    logs,
    mail,
    async scheduled(given) {
      const cron = given ?? (await readWranglerConfig(options.config)).triggers?.crons?.[0];
      if (cron === undefined) throw new Error('wrangler.toml has no `crons` under [triggers]. Add one, or name one.');
      if (!app.scheduled) throw new Error('This runtime cannot fire a cron trigger.');
      await app.scheduled(cron);
    },
    fetch: (path, init) => fetch(app.url + path, init),
    request: (method, path, request) => send(app.url + path, method, request),
    async login(username, password = 'opensesame') {
      const answer = await send<{ token: string }>(`${app.url}/users/login`, 'POST', { body: { username, password } });
      if (answer.status !== 200) throw new Error(`${username} could not log in: ${answer.status} ${answer.text}`);
      return answer.body.token;
    },
    sql: queryOn(pool),
    trips: app.trips,
    async stop() {
      await Promise.all([app.stop(), pool.end()]);
      await database.drop();
    },
  };
}
