// A loopback TCP proxy that can cut a connection in place of passing on the server's answer.
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';

/** Whether bytes from Postgres end a transaction that succeeded. It sends them only after the commit. */
export function endsCommit(answer: string): boolean {
  // Settings that went back to what they were are reported between the command's tag and the end.
  const tagged = /(?:(?:SELECT|INSERT|UPDATE|DELETE)[ \d]+|COMMIT)\0(?:S\0{3}.[^\0]+\0[^\0]*\0)*Z\0{3}.I$/s;
  return tagged.test(answer.slice(-400));
}

/** `target` is a URL on loopback. `loses` sees each piece of the server's answers, as Latin-1 text. */
export async function startLossyProxy(target: string, loses: (answer: string) => boolean) {
  const sockets = new Set<Socket>();
  let lost = 0;
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: Number(new URL(target).port), noDelay: true });
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    }
    client.on('close', () => upstream.destroy()).pipe(upstream);
    upstream.on('close', () => client.destroySoon());
    upstream.on('data', (chunk) => {
      if (!loses(chunk.toString('latin1'))) return void client.write(chunk);
      lost++;
      client.destroy();
      upstream.destroy();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: Object.assign(new URL(target), { port: server.address().port }).href.replace(/\/$/, ''),
    lost: () => lost,
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
