// Runs an app's model files on real LoopBack 3, from test/oracle.
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { REPOSITORY } from '../toolkit/discover/scratch-folder.ts';

const ORACLE = join(REPOSITORY, 'test/oracle');

export function requireOracle(name: string) {
  if (!existsSync(join(ORACLE, 'node_modules')))
    throw new Error('LoopBack is not installed. Run `npm ci --prefix test/oracle`.');
  return createRequire(join(ORACLE, 'package.json'))(name);
}

export async function startLoopback(folder: string, url: string) {
  const read = (path: string) => JSON.parse(readFileSync(join(folder, path), 'utf8'));
  const loopback = requireOracle('loopback');
  const app = loopback({ localRegistry: true, loadBuiltinModels: true });
  app.set('remoting', { errorHandler: { log: false } });
  const dataSource = app.dataSource('db', { connector: requireOracle('loopback-connector-postgresql'), url });
  for (const file of readdirSync(join(folder, 'common/models')))
    app.registry.createModel(read(`common/models/${file}`));
  const { _meta, ...attachments } = read('server/model-config.json');
  for (const [name, attachment] of Object.entries(attachments)) app.model(app.registry.getModel(name), attachment);
  app.enableAuth();
  app.use('/api', loopback.rest());
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');

  return {
    url: `http://127.0.0.1:${server.address().port}`,
    models: app.models,
    dataSource,
    /** One model at a time, those with foreign keys last: the connector's tables are otherwise made in any order. */
    async migrate() {
      const names = Object.keys(dataSource.connector._models);
      const hasKeys = (name: string) => Number('foreignKeys' in dataSource.connector._models[name].settings);
      for (const name of names.sort((a, b) => hasKeys(a) - hasKeys(b))) await dataSource.automigrate(name);
    },
    async stop() {
      server.close();
      server.closeAllConnections();
      await dataSource.disconnect();
    },
  };
}
