// A contestant in its own process, with a gateway in another if it runs on workerd.
import { WORKER_FILE } from '../../toolkit/load-app.ts';
import type { Lifetime } from '../../toolkit/local/lifetime.ts';
import type { Contestant } from '../names.ts';
import { type Child, startChild } from '../processes/child.ts';

export interface ServerOrder {
  readonly worker: string;
  readonly databaseUrl: string;
  readonly gatewayUrl: string | undefined;
}

export interface Server {
  readonly name: Contestant;
  readonly url: string;
  /** The processes whose CPU time is the contestant's. */
  readonly pids: Readonly<Record<string, number>>;
  stop(): Promise<unknown>;
}

export interface ServerOptions {
  /** Rowgate's app. Default: the reference app. */
  readonly worker?: string | undefined;
  /** Gives another URL for the way to the database: the gateway's on workerd, and Postgres's own on Node. */
  readonly via?: ((url: string) => Promise<string>) | undefined;
}

const OWN_WORKERS: Partial<Record<Contestant, string>> = {
  'floor-workerd': 'bench/contestants/floor-worker.ts',
  'rls-workerd': 'bench/contestants/rls-worker.ts',
};

export function startOwned<In, Out>(lifetime: Lifetime, file: string): Child<In, Out> {
  if (lifetime.isEnding()) throw new Error('Stopped.');
  const child = startChild<In, Out>(file);
  lifetime.defer(child.stop);
  return child;
}

export async function startServer(
  lifetime: Lifetime,
  name: Contestant,
  databaseUrl: string,
  { worker = WORKER_FILE, via = async (url) => url }: ServerOptions = {},
): Promise<Server> {
  const onWorkerd = name.endsWith('-workerd');
  const server = startOwned<ServerOrder, string>(lifetime, `contestants/${onWorkerd ? 'on-workerd' : name}.ts`);
  const gateway = onWorkerd ? startOwned<string, string>(lifetime, 'processes/gateway.ts') : undefined;
  // Neon's proxy stands beside Postgres, so its several exchanges for one request do not cross the distance.
  const way = gateway
    ? { databaseUrl, gatewayUrl: await via(await gateway.ask(databaseUrl)) }
    : { databaseUrl: await via(databaseUrl), gatewayUrl: undefined };
  return {
    name,
    url: await server.ask({ worker: OWN_WORKERS[name] ?? worker, ...way }),
    pids: { server: server.pid, ...(gateway && { gateway: gateway.pid }) },
    stop: () => Promise.all([server.stop(), gateway?.stop()]),
  };
}
