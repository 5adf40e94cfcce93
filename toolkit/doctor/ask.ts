// One request to the API under test. It follows no redirect, and ends in time whatever the server does.
import * as z from 'zod';

/** Enough for the OpenAPI document of a large schema. */
const MAX_BYTES = 32 * 1024 * 1024;
const ID_PREFIX = 'doctor-';
const FAILURE = z.object({ error: z.object({ code: z.string(), message: z.string(), requestId: z.string() }) });

export interface Target {
  readonly root: string;
  readonly timeoutMs: number;
}

export interface Answer {
  readonly status: number;
  readonly headers: Headers;
  readonly text: string;
  readonly json: unknown;
  /** Rowgate's own error, if that is what the body holds. */
  readonly error: z.infer<typeof FAILURE>['error'] | undefined;
  /** From Rowgate's `Server-Timing`. */
  readonly timing: { readonly databaseMs: number; readonly trips: number } | undefined;
  /** It is the answer to an earlier request of ours. */
  readonly isCached: boolean;
}

/** No whole answer came. The message says what to do. */
export class NoAnswer extends Error {}

function whyNot(error: unknown, { root, timeoutMs }: Target): string {
  const { host } = new URL(root);
  const { name, message, cause } = error as Error;
  const { code = '', message: detail } = (cause ?? {}) as Partial<NodeJS.ErrnoException>;
  if (name === 'TimeoutError' || code.includes('TIME'))
    return `${host} did not answer in time. Check the address and your network, or allow more than ${timeoutMs / 1000} s with --timeout.`;
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN')
    return `The name ${host} was not found. Compare it with the address that \`wrangler deploy\` printed.`;
  if (code === 'ECONNREFUSED') return `Nothing listens at ${host}. Check the port, and that the server is running.`;
  if (/CERT|SSL|TLS|SIGNATURE/.test(code))
    return `No secure connection to ${host} could be made (${code}). Check its certificate, or use http:// for a local server.`;
  return `The connection to ${host} failed (${code || detail || message}). Check the address, and try again.`;
}

async function readText({ body }: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of body ?? []) {
    chunks.push(chunk);
    bytes += chunk.length;
    if (bytes > MAX_BYTES) break;
  }
  return Buffer.concat(chunks).toString();
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** With a body, it is a POST. */
export async function ask(
  target: Target,
  path: string,
  { token, body }: { token?: string; body?: object } = {},
): Promise<Answer> {
  const id = ID_PREFIX + crypto.randomUUID();
  try {
    const response = await fetch(target.root + path, {
      method: body ? 'POST' : 'GET',
      headers: {
        'User-Agent': 'rowgate-doctor',
        'X-Request-Id': id,
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(body && { 'Content-Type': 'application/json' }),
      },
      body: body && JSON.stringify(body),
      redirect: 'manual',
      signal: AbortSignal.timeout(target.timeoutMs),
    });
    const { status, headers } = response;
    const text = await readText(response);
    const json = parseJson(text);
    const timing = /\bdb;dur=(\d+(?:\.\d+)?);desc="trips: (\d+)"/.exec(headers.get('server-timing') ?? '');
    const echoed = headers.get('x-request-id') ?? '';
    return {
      status,
      headers,
      text,
      json,
      error: FAILURE.safeParse(json).data?.error,
      timing: timing ? { databaseMs: Number(timing[1]), trips: Number(timing[2]) } : undefined,
      isCached: echoed.startsWith(ID_PREFIX) && !echoed.includes(id),
    };
  } catch (error) {
    throw new NoAnswer(whyNot(error, target), { cause: error });
  }
}
