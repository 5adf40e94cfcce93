// Stands where Hyperdrive would, and fails any request that strays from the flow that Cloudflare documents. It holds a
// request back until its COMMIT has arrived, so a driver that waited for an answer before that would never get one. An open
// transaction, which `interactive` makes, is held back as far as the end of its first savepoint.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** One BEGIN, then statements as `pg` sends them, then one COMMIT. */
const FLOW = /^Q(Q|PBDES)*Q$/;
const UNSUPPORTED =
  /pg_\w*advisory|^(prepare|execute|deallocate|discard|listen|unlisten|notify|set (?!local|constraints))|set_config\([^()]*, false\)/i;

function message(type: string, body: string) {
  const length = Buffer.alloc(4);
  length.writeInt32BE(4 + Buffer.byteLength(body));
  return Buffer.concat([Buffer.from(type), length, Buffer.from(body)]);
}

const failure = (text: string) => message('E', `SERROR\0C58000\0M${text}\0\0`);
const READY = message('Z', 'I');
const typeOf = (bytes: Buffer) => String.fromCharCode(bytes[0]);
const textOf = (bytes: Buffer) => bytes.subarray(5).toString().split('\0')[typeOf(bytes) === 'P' ? 1 : 0];

const CONTROL = /^(commit|rollback|(savepoint|release|rollback to savepoint) trip)$/;

function faultOf(messages: Buffer[], isOpen: boolean): string | undefined {
  const types = messages.map(typeOf).join('');
  if (!FLOW.test(isOpen ? `Q${types}` : types)) return `the messages are ${types}`;
  const texts = messages.filter((bytes) => /[PQ]/.test(typeOf(bytes))).map(textOf);
  if (!isOpen && texts.shift() !== 'begin') return 'it is not an explicit transaction';
  const rest = texts.filter((text) => !CONTROL.test(text));
  const cacheable = rest.find((text) => !text.includes('now()'));
  if (cacheable) return `the cache could keep ${cacheable}`;
  const unsupported = rest.find((text) => UNSUPPORTED.test(text.replace(/^\/\*.*?\*\/ */, '')));
  return unsupported && `Hyperdrive does not support ${unsupported}`;
}

/** Set `next.fails` to have the next request's BEGIN refused, or its answers replaced by an error after the commit. */
export async function startHyperdriveProxy(target: string) {
  const sockets = new Set();
  const strays: string[] = [];
  const next: { fails?: 'begin' | 'answer' } = {};
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: Number(new URL(target).port), noDelay: true });
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
    client.on('close', () => upstream.destroy());
    upstream.on('close', () => client.destroySoon()).pipe(client, { end: false });

    function pass(messages: Buffer[]) {
      const { fails } = next;
      next.fails = undefined;
      if (fails === 'begin') {
        messages.shift();
        client.write(Buffer.concat([failure('Failed to acquire a connection from the pool.'), READY]));
      } else if (fails === 'answer') {
        const watch = (chunk) => chunk.includes('COMMIT\0') && client.end(failure('Internal error.'));
        upstream.unpipe(client).on('data', watch).resume();
      }
      upstream.write(Buffer.concat(messages));
    }

    let [unread, held, isStarted, isOpen] = [Buffer.alloc(0), [], false, false];
    client.on('data', (chunk) => {
      unread = Buffer.concat([unread, chunk]);
      for (;;) {
        // The startup message has no type.
        const typeBytes = isStarted ? 1 : 0;
        const size = unread.length < 5 ? Number.POSITIVE_INFINITY : typeBytes + unread.readInt32BE(typeBytes);
        if (unread.length < size) return;
        const bytes = unread.subarray(0, size);
        unread = unread.subarray(size);
        if (!isStarted || /[pX]/.test(typeOf(bytes))) upstream.write(bytes);
        else held.push(bytes);
        isStarted = true;
        const [first, last] = [held[0], held.at(-1)].map((one) => one && typeOf(one) === 'Q' && textOf(one));
        const isWhole = ['commit', 'rollback', 'release trip'].includes(last);
        if (held.length === 0 || ((isOpen || first === 'begin') && !isWhole)) continue;
        // A rollback also follows a commit that failed, and is harmless there.
        const fault = faultOf(held, isOpen || first === 'rollback');
        isOpen = last === 'release trip';
        if (fault) return void client.end(failure(strays[strays.push(fault) - 1]));
        pass(held);
        held = [];
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: Object.assign(new URL(target), { port: server.address().port }).href,
    strays,
    next,
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
