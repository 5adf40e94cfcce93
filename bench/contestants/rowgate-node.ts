import { loadModule } from '../../toolkit/load-app.ts';
import { type App, serve } from '../../toolkit/server/index.ts';
import { JWT_SECRET, POOL_SIZE } from '../names.ts';
import { answerParent } from '../processes/child.ts';
import { keepConnections } from '../processes/keep-connections.ts';
import type { ServerOrder } from './start-server.ts';

keepConnections();
answerParent(async ({ worker, databaseUrl }: ServerOrder) => {
  const app = (await loadModule(worker)).default as App;
  return (await serve(app, { port: 0, poolSize: POOL_SIZE, env: { DATABASE_URL: databaseUrl, JWT_SECRET } })).url;
});
