// The load generator. It shares the cores with what it measures, so it writes ready-made bytes to plain sockets and
// reads only a response's status and length.
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Ask } from '../workloads.ts';
import { answerParent } from './child.ts';

export interface LoadOrder {
  /** Names a list of requests, which need be sent only once. */
  readonly key: string;
  readonly asks?: readonly Ask[] | undefined;
  readonly port: number;
  readonly connections: number;
  readonly seconds: number;
}

export interface LoadResult {
  readonly requests: number;
  /** Until the last answer, so that a slow contestant is credited with the requests under way at the end. */
  readonly seconds: number;
  readonly p50: number;
  readonly p99: number;
}

const PATIENCE_MS = 60_000;
const lists = new Map<string, { requests: Buffer[]; next: number }>();

function encode({ method, path, token, body = '' }: Ask): Buffer {
  const length = method === 'GET' ? '' : `content-length: ${Buffer.byteLength(body)}\r\n`;
  const type = body && 'content-type: application/json\r\n';
  return Buffer.from(
    `${method} ${path} HTTP/1.1\r\nhost: 127.0.0.1\r\nauthorization: Bearer ${token}\r\n${type}${length}\r\n${body}`,
  );
}

function isComplete(response: Buffer): boolean {
  const headEnd = response.indexOf('\r\n\r\n');
  if (headEnd < 0) return false;
  const head = response.toString('latin1', 0, headEnd);
  // JSON holds no raw line break, so this can only be the last chunk.
  if (/^transfer-encoding: chunked/im.test(head))
    return response.toString('latin1', response.length - 7) === '\r\n0\r\n\r\n';
  return response.length >= headEnd + 4 + Number(/^content-length: (\d+)/im.exec(head)?.[1] ?? 0);
}

/** Sends one request after another until `end`. Any answer but a success fails the run. */
function drive(socket: Socket, next: () => Buffer, end: number, latencies: number[]): Promise<void> {
  return new Promise((resolve, reject) => {
    let response: Buffer | undefined;
    let sentAt = performance.now();
    socket.on('data', (chunk: Buffer) => {
      response = response ? Buffer.concat([response, chunk]) : chunk;
      if (!isComplete(response)) return;
      if (response.toString('latin1', 9, 10) !== '2') return reject(new Error(response.toString('utf8', 0, 1000)));
      const now = performance.now();
      latencies.push(now - sentAt);
      response = undefined;
      sentAt = now;
      if (now < end) socket.write(next());
      else resolve();
    });
    socket.on('error', reject).on('close', () => reject(new Error('The server closed the connection.')));
    socket.setTimeout(PATIENCE_MS, () => reject(new Error(`No answer within ${PATIENCE_MS} ms.`)));
    socket.write(next());
  });
}

answerParent(async ({ key, asks, port, connections, seconds }: LoadOrder): Promise<LoadResult> => {
  if (asks) lists.set(key, { requests: asks.map(encode), next: 0 });
  const list = lists.get(key);
  if (!list) throw new Error(`There are no requests named ${key}.`);
  const next = () => list.requests[list.next++ % list.requests.length] as Buffer;
  const sockets = Array.from({ length: connections }, () => connect({ host: '127.0.0.1', port, noDelay: true }));
  try {
    await Promise.all(sockets.map((socket) => once(socket, 'connect')));
    const latencies: number[] = [];
    const start = performance.now();
    await Promise.all(sockets.map((socket) => drive(socket, next, start + seconds * 1000, latencies)));
    const elapsed = (performance.now() - start) / 1000;
    const sorted = Float64Array.from(latencies).sort();
    const percentile = (share: number) => sorted[Math.ceil(sorted.length * share) - 1] as number;
    return { requests: sorted.length, seconds: elapsed, p50: percentile(0.5), p99: percentile(0.99) };
  } finally {
    for (const socket of sockets) socket.destroy();
  }
});
