// Failures on the way to Postgres: of the network, of Neon's proxy, of Hyperdrive, or of the login.
import { ApiError } from '../errors.ts';

export interface Outage {
  /** Only after `lost` and `silent` may a write have been made. `waking` passes by itself within seconds. */
  readonly kind: 'lost' | 'silent' | 'waking' | 'refused' | 'misconfigured' | 'large request' | 'large response';
  /** In Rowgate's words, since the service's own name users, hosts and addresses. */
  readonly cause: string;
}

interface Failure {
  readonly name?: string;
  readonly message?: unknown;
  readonly code?: unknown;
  readonly where?: unknown;
}

const neverSent = new WeakSet<object>();

/** For a driver that knows that it failed before it had sent any statement. */
export function unsent(error: unknown): unknown {
  if (error instanceof Object) neverSent.add(error);
  return error;
}

const WRONG_PASSWORD = 'the database refused the user or the password';
const NO_DATABASE = 'the database that is named does not exist';

/** Neon's proxy gives its own errors no code. Each of these ends a request that has changed nothing. */
const NEON: readonly (readonly [message: RegExp, kind: Outage['kind'], cause: string])[] = [
  [/password authentication failed/i, 'misconfigured', WRONG_PASSWORD],
  [/IP address .*not allowed/i, 'misconfigured', "Neon's IP Allow list does not have this address"],
  [/untrusted network|blocked network|not allowed to connect|\bVPC\b/i, 'misconfigured', 'Neon blocks this network'],
  [/endpoint .*disabled/i, 'misconfigured', "Neon's compute endpoint is disabled"],
  [/(endpoint|project|branch) .*not (be )?found/i, 'misconfigured', 'Neon has no such project, branch or endpoint'],
  [/role .*protected/i, 'misconfigured', 'Neon does not let this role connect'],
  [
    /connection string|(invalid|missing) (host|user|password|database|auth)|endpoint ID|\bSNI\b|connection is insecure/i,
    'misconfigured',
    'Neon cannot use the connection string as it is written',
  ],
  [/quota|exceeded the|limit exceeded/i, 'refused', "a quota or limit of Neon's plan is used up"],
  [/too many (database )?connection|acquire permit/i, 'waking', 'Neon has too many attempts to connect'],
  [/connect(ion)? to (compute|postgres)|connecting to server/i, 'waking', 'Neon could not reach the compute'],
  [/control plane|console request|running operations/i, 'waking', 'Neon could not wake the compute'],
  [/request is too large/i, 'large request', 'the request is larger than Neon takes'],
  [/response is too large/i, 'large response', 'the response is larger than Neon gives'],
];

const HYPERDRIVE: readonly (readonly [message: RegExp, cause: string])[] = [
  [/acquire a connection/i, "Hyperdrive's pool had no free connection"],
  [/connection attempt failed/i, 'Hyperdrive could not connect to the database'],
];

/** Neon's driver keeps an error's fields only for a 400. For any other status, the body is in its message. */
function unwrap(thrown: Failure): Failure & { readonly status?: string } {
  const [, status, body = ''] = /^Server error \(HTTP status (\d+)\): (.*)/s.exec(String(thrown.message)) ?? [];
  if (status === undefined || thrown.code) return thrown;
  try {
    const { message, code } = JSON.parse(body) as Failure;
    return { message, code, status };
  } catch {
    return { message: '', status };
  }
}

function byCode(code: string, { message, where }: Failure): Outage | undefined {
  const sqlstate = `SQLSTATE ${code}`;
  if (/^(08|57P0[^3])/.test(code)) return { kind: 'lost', cause: sqlstate };
  // An error from inside a function or a foreign table is not about this connection.
  if (where) return undefined;
  if (code.startsWith('28')) return { kind: 'misconfigured', cause: WRONG_PASSWORD };
  if (code === '3D000') return { kind: 'misconfigured', cause: NO_DATABASE };
  if (code === '57P03') return { kind: 'waking', cause: `the database is starting or stopping (${sqlstate})` };
  if (code === '53300') return { kind: 'refused', cause: `the database has too many connections (${sqlstate})` };
  if (code !== '58000') return undefined;
  const cause = HYPERDRIVE.find(([pattern]) => pattern.test(String(message)))?.[1] ?? 'Hyperdrive failed';
  return { kind: 'lost', cause: `${cause} (${sqlstate})` };
}

/** Undefined if the error is Postgres's answer to a statement. */
export function outageOf(thrown: unknown): Outage | undefined {
  if (thrown instanceof ApiError) return undefined;
  const failure = unwrap((thrown ?? {}) as Failure);
  const { name, message, code, status } = failure;
  const isUnsent = neverSent.has(thrown as object);
  if (name === 'TimeoutError')
    return isUnsent
      ? { kind: 'refused', cause: 'no connection in time' }
      : { kind: 'silent', cause: 'no answer in time' };
  // Five characters too, but Node's: EPIPE, EPERM.
  const sqlstate = typeof code === 'string' && /^[^E][0-9A-Z]{4}$/.test(code) ? code : undefined;
  // Over TCP, and through Hyperdrive, Neon's errors have a code that says nothing.
  const mayBeNeon = code === '' || status !== undefined || (isUnsent && /^(XX000|28000)$/.test(sqlstate ?? ''));
  const known = mayBeNeon && NEON.find(([pattern]) => pattern.test(String(message).slice(0, 500)));
  if (known) return { kind: known[1], cause: known[2] };
  // Cloudflare's status for a host that it cannot resolve.
  if (status === '530') return { kind: 'refused', cause: "the database's host was not found" };
  const coded = sqlstate === undefined ? undefined : byCode(sqlstate, failure);
  if (coded && (coded.kind !== 'lost' || !isUnsent)) return coded;
  if (isUnsent) return { kind: 'refused', cause: coded?.cause ?? `could not connect (${sqlstate ?? code ?? name})` };
  if (status !== undefined) return { kind: 'lost', cause: `the database's proxy answered with HTTP status ${status}` };
  return sqlstate ? undefined : { kind: 'lost', cause: 'connection failed' };
}

export function unavailable(reason: string, advice = 'Try again shortly.'): ApiError {
  return new ApiError('DATABASE_UNAVAILABLE', `The database is not available. ${advice}`, { retryAfter: 1, reason });
}

export const NOT_MADE = 'The write was not made. Try again shortly.';
const UNSURE = 'The write may or may not have been made: send it again with the same Idempotency-Key, or check first.';

export function outageError({ kind, cause: reason }: Outage, writes: boolean): ApiError {
  switch (kind) {
    case 'misconfigured': {
      const advice = "Check DATABASE_URL or the Hyperdrive configuration, and the database's own settings.";
      return new ApiError('MISCONFIGURED', `The connection failed, because ${reason}. ${advice}`, { reason });
    }
    case 'large request':
      return new ApiError('PAYLOAD_TOO_LARGE', `Nothing was changed, because ${reason}. Send less.`, { reason });
    case 'large response':
      return new ApiError('LIMIT_EXCEEDED', `Nothing was changed, because ${reason}. Ask for less.`, { reason });
    default:
      return unavailable(reason, writes ? (kind === 'lost' || kind === 'silent' ? UNSURE : NOT_MADE) : undefined);
  }
}
