// A client as docs/reliable-writes.md describes it: one key for each write, and the same request again until it is answered.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

/** The Worker gives up on the database after 11 s. */
const HANG_MS = 15_000;
const MAX_TRIES = 300;

export function createClient(origin: string) {
  const seen = { requests: 0, cut: 0, replayed: 0, slowestMs: 0, statuses: {} as Record<number, number> };

  async function attempt(path: string, init: RequestInit) {
    seen.requests++;
    const started = performance.now();
    const signal = AbortSignal.timeout(HANG_MS);
    try {
      const response = await fetch(origin + path, { ...init, signal });
      return { status: response.status, headers: response.headers, text: await response.text() };
    } catch {
      if (signal.aborted) throw new Error(`${init.method} ${path} hung`);
      seen.cut++;
      return undefined;
    } finally {
      seen.slowestMs = Math.max(seen.slowestMs, Math.round(performance.now() - started));
    }
  }

  /** Throws on any answer but a 503 with `Retry-After`, or one of `expected`. */
  async function send(method: string, path: string, { token, body, headers, expected = [200] }) {
    const key = method === 'GET' ? {} : { 'idempotency-key': randomUUID() };
    const init = {
      method,
      body: JSON.stringify(body),
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json', ...key, ...headers },
    };
    for (let tries = 1; tries <= MAX_TRIES; tries++) {
      const answer = await attempt(path, init);
      if (!answer) continue;
      const { status, text } = answer;
      seen.statuses[status] = (seen.statuses[status] ?? 0) + 1;
      if (answer.headers.has('idempotent-replayed')) seen.replayed++;
      if (expected.includes(status)) return { ...answer, body: text && JSON.parse(text) };
      if (status !== 503 || !answer.headers.has('retry-after')) throw new Error(`${method} ${path}: ${status} ${text}`);
      // Sooner than it was told to, so that requests land in every phase of a restart.
      await sleep(Math.min(25 * tries, 250));
    }
    throw new Error(`${method} ${path}: service did not return`);
  }

  return { send, seen };
}
