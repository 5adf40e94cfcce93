// LoopBack 4: its REST server, repositories and inclusion resolvers. It has no row rules, so they are written by hand,
// with as few queries as its filters allow. Plain routes spare it the injection that controllers would cost.
import { IsolationLevel } from '@loopback/repository';
import { HttpErrors, type ParameterObject, RestApplication } from '@loopback/rest';
import { answerParent } from '../processes/child.ts';
import { AMOUNT, type Caller, checkToken } from './check-token.ts';
import { createRepositories, type Project } from './loopback4-repositories.ts';
import type { ServerOrder } from './start-server.ts';

const TOKEN: ParameterObject = { name: 'authorization', in: 'header', schema: { type: 'string' } };
const ID: ParameterObject = { name: 'id', in: 'path', required: true, schema: { type: 'integer' } };
const AMOUNT_TEXT: ParameterObject = { name: 'amount', in: 'query', required: true, schema: { type: 'string' } };

function createHandlers(databaseUrl: string) {
  const { dataSource, teams, projects, transfers } = createRepositories(databaseUrl);

  async function isInsider({ id, admin }: Caller, { ownerId }: Project): Promise<boolean> {
    return admin || id === ownerId || (await teams.count({ ownerId, memberId: id })).count > 0;
  }

  return {
    async one(caller: Caller, id: number) {
      const project = await projects.findById(id);
      if (!(await isInsider(caller, project))) project.balance = undefined;
      return project;
    },
    async list({ id, admin }: Caller) {
      const owners = [id, ...(await teams.find({ where: { memberId: id } })).map((team) => team.ownerId)];
      const shared = await projects.find({ where: { ownerId: { inq: owners } }, fields: ['id'] });
      const found = await transfers.find({
        where: { or: [{ userId: id }, { projectId: { inq: shared.map((project) => project.id) } }] },
        order: ['id ASC'],
        limit: 50,
        include: ['project'],
      });
      for (const { project } of found) if (!admin && !owners.includes(project.ownerId)) project.balance = undefined;
      return found;
    },
    async nested({ id, admin }: Caller) {
      const found = await projects.find({
        where: { ownerId: id },
        order: ['id ASC'],
        limit: 20,
        include: ['owner', { relation: 'transfers', scope: { order: ['id DESC'], limit: 5, include: ['user'] } }],
      });
      for (const { user } of found.flatMap((project) => project.transfers ?? [])) {
        if (user && user.id !== id && !admin) user.email = undefined;
      }
      return found;
    },
    async write(caller: Caller, id: number, amount: string) {
      if (!AMOUNT.test(amount)) throw new HttpErrors.UnprocessableEntity();
      if (!(await isInsider(caller, await projects.findById(id)))) throw new HttpErrors.Forbidden();
      const transaction = await dataSource.beginTransaction(IsolationLevel.READ_COMMITTED);
      try {
        // The connector has no atomic increment.
        await projects.execute('update projects set balance = balance + $1 where id = $2', [amount, id], {
          transaction,
        });
        await transfers.create({ projectId: id, userId: caller.id, amount, createdAt: new Date() }, { transaction });
        await transaction.commit();
      } catch (error) {
        await transaction.rollback();
        throw error;
      }
    },
  };
}

answerParent(async ({ databaseUrl }: ServerOrder) => {
  const { one, list, nested, write } = createHandlers(databaseUrl);
  const app = new RestApplication({ rest: { host: '127.0.0.1', port: 0 } });

  function route<A extends unknown[]>(
    verb: string,
    path: string,
    parameters: ParameterObject[],
    handle: (caller: Caller, ...args: A) => unknown,
  ) {
    app.route(verb, path, { parameters: [TOKEN, ...parameters], responses: {} }, async (token: string, ...args: A) => {
      const caller = await checkToken(token);
      if (!caller) throw new HttpErrors.Unauthorized();
      return handle(caller, ...args);
    });
  }

  route('get', '/projects/{id}', [ID], one);
  route('get', '/transfers', [], list);
  route('get', '/projects', [], nested);
  route('patch', '/projects/{id}/donate', [ID, AMOUNT_TEXT], write);
  await app.start();
  return app.restServer.url;
});
