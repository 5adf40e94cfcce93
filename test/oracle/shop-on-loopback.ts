// The shop's tables as LoopBack 3 models.
import { once } from 'node:events';
import { snakeCase } from 'change-case';
import loopback from 'loopback';
import connector from 'loopback-connector-postgresql';

const relation =
  (type) =>
  (model, foreignKey, more = {}) => ({ type, model, foreignKey, ...more });
const [belongsTo, hasOne, hasMany] = ['belongsTo', 'hasOne', 'hasMany'].map(relation);

export const MODELS = {
  customers: {
    fields: { name: 'string', email: 'string', age: 'number', vip: 'boolean', joined: 'date', userId: 'number' },
    relations: { profile: hasOne('profiles', 'customerId'), orders: hasMany('orders', 'customerId') },
  },
  profiles: {
    fields: { customerId: 'number', bio: 'string' },
    relations: { customer: belongsTo('customers', 'customerId') },
  },
  orders: {
    fields: { customerId: 'number', total: 'number', status: 'string' },
    relations: { customer: belongsTo('customers', 'customerId') },
  },
  physicians: {
    fields: { name: 'string', userId: 'number' },
    relations: {
      appointments: hasMany('appointments', 'physicianId'),
      patients: hasMany('patients', 'physicianId', { through: 'appointments', keyThrough: 'patientId' }),
    },
  },
  patients: {
    fields: { name: 'string', userId: 'number' },
    relations: {
      physicians: hasMany('physicians', 'patientId', { through: 'appointments', keyThrough: 'physicianId' }),
    },
  },
  appointments: {
    fields: { physicianId: 'number', patientId: 'number', room: 'string' },
    relations: { physician: belongsTo('physicians', 'physicianId'), patient: belongsTo('patients', 'patientId') },
  },
  categories: {
    fields: { name: 'string', parentId: 'number' },
    relations: { parent: belongsTo('categories', 'parentId'), children: hasMany('categories', 'parentId') },
  },
  places: { fields: { name: 'string', geo: 'geopoint' }, relations: {} },
};

export async function startLoopback(url: string) {
  const app = loopback({ localRegistry: true });
  app.set('remoting', { errorHandler: { log: false } });
  const dataSource = app.dataSource('db', { connector, url });
  const models = Object.entries(MODELS).map(([name, { fields, relations }]) => {
    const properties = Object.entries(fields).map(([field, type]) => [
      field,
      { type, postgresql: { columnName: snakeCase(field) } },
    ]);
    return app.registry.createModel(name, Object.fromEntries(properties), {
      plural: name,
      relations,
      replaceOnPUT: false,
      maxDepthOfQuery: 50,
    });
  });
  for (const model of models) app.model(model, { dataSource: 'db' });
  app.use(loopback.rest());
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    async stop() {
      server.close();
      server.closeAllConnections();
      await dataSource.disconnect();
    },
  };
}
