// Neon's WebSocket mode: Postgres's own protocol in binary messages. As Neon's proxy does, the gateway asks for the password
// itself, opens the connection to Postgres, and from then on only passes bytes along.
import type { Duplex } from 'node:stream';
import pg from 'pg';
import type { WebSocket } from 'ws';
import { isPostgresError } from '../../functions/engine/db/pg-pipeline.ts';

/** More than any startup message and password. */
const MAX_LOGIN_BYTES = 10_000;

function message(type: string, body: string): Buffer {
  const head = Buffer.from(`${type}\0\0\0\0`);
  head.writeInt32BE(4 + Buffer.byteLength(body), 1);
  return Buffer.concat([head, Buffer.from(body)]);
}

const ASK_FOR_PASSWORD = message('R', '\0\0\0\x03');
const WELCOME = Buffer.concat([message('R', '\0\0\0\0'), message('Z', 'I')]);
const failure = (code: string, text: string): Buffer => message('E', `SFATAL\0C${code}\0M${text}\0\0`);

export interface Login {
  readonly user: string;
  readonly password: string;
  readonly database: string;
}

/** The end of the message whose length stands at this offset, if all of it has arrived. */
function endOf(bytes: Buffer, at: number): number | undefined {
  const end = bytes.length < at + 4 ? Number.POSITIVE_INFINITY : at + Math.max(4, bytes.readInt32BE(at));
  return end <= bytes.length ? end : undefined;
}

function loginIn(startup: Buffer, password: Buffer): Login {
  const words = startup.subarray(8).toString().split('\0');
  const setting = (name: string): string => words.find((_, i) => i % 2 === 1 && words[i - 1] === name) ?? '';
  return { user: setting('user'), database: setting('database'), password: password.subarray(5, -1).toString() };
}

/** `onTrip` is told of each message that goes on to Postgres. */
export function serveWebSocket(
  socket: WebSocket,
  databaseUrl: string,
  isKnown: (login: Login) => boolean,
  onTrip: () => void,
): void {
  let unread: Buffer = Buffer.alloc(0);
  let stage: 'startup' | 'password' | 'connecting' | Duplex = 'startup';

  function refuse(code: string, text: string): void {
    socket.send(failure(code, text));
    socket.close();
  }

  function passOn(postgres: Duplex, bytes: Buffer): void {
    // Terminate, the one message that has no answer.
    if (bytes.length > 0 && bytes.toString('latin1', 0, 1) !== 'X') onTrip();
    postgres.write(bytes);
  }

  async function connect(): Promise<void> {
    const client = new pg.Client({ connectionString: databaseUrl, connectionTimeoutMillis: 30_000 });
    await client.on('error', () => {}).connect();
    const postgres = client.connection.stream.removeAllListeners('data');
    if (socket.readyState !== socket.OPEN) return void postgres.destroy();
    postgres.on('data', (bytes) => socket.send(bytes)).on('close', () => socket.close());
    socket.on('close', () => postgres.destroy()).send(WELCOME);
    stage = postgres;
    passOn(postgres, unread);
  }

  socket.on('error', () => socket.terminate());
  socket.on('message', (bytes: Buffer) => {
    if (typeof stage === 'object') return passOn(stage, bytes);
    unread = Buffer.concat([unread, bytes]);
    if (stage === 'connecting') return;
    const startupEnd = endOf(unread, 0);
    if (startupEnd && stage === 'startup') {
      socket.send(ASK_FOR_PASSWORD);
      stage = 'password';
    }
    const passwordEnd = startupEnd && endOf(unread, startupEnd + 1);
    if (!passwordEnd) return unread.length > MAX_LOGIN_BYTES ? socket.terminate() : undefined;
    const login = loginIn(unread.subarray(0, startupEnd), unread.subarray(startupEnd, passwordEnd));
    [stage, unread] = ['connecting', unread.subarray(passwordEnd)];
    if (!isKnown(login)) return refuse('28P01', 'password authentication failed');
    connect().catch((error: unknown) =>
      isPostgresError(error) ? refuse(error.code, error.message) : refuse('08006', "Couldn't connect to compute node"),
    );
  });
}
