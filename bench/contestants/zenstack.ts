// ZenStack 3: its ORM with the policy plugin, behind Hono. The rules are in schema.zmodel.
import { ZenStackClient } from '@zenstackhq/orm';
import { PostgresDialect } from '@zenstackhq/orm/dialects/postgres';
import { PolicyPlugin } from '@zenstackhq/plugin-policy';
import pg from 'pg';
import { schema } from '../.build/schema.ts';
import { POOL_SIZE } from '../names.ts';
import { answerParent } from '../processes/child.ts';
import { createRoutes } from './hono-routes.ts';
import { listen } from './listen.ts';
import type { ServerOrder } from './start-server.ts';

const toJson = (found: object | null) => (found ? JSON.stringify(found) : undefined);

answerParent(({ databaseUrl }: ServerOrder) => {
  const pool = new pg.Pool({ connectionString: databaseUrl, max: POOL_SIZE, idleTimeoutMillis: 0 });
  const db = new ZenStackClient(schema, { dialect: new PostgresDialect({ pool }) }).$use(new PolicyPlugin());
  const app = createRoutes({
    one: (caller, id) => db.$setAuth(caller).project.findUnique({ where: { id } }).then(toJson),
    // Left to the policy alone, Postgres tries the rule on transfer after transfer, for about a second. So the rows
    // are first narrowed by hand, as for LoopBack, and the policy checks those.
    async list(caller) {
      const { team, project, transfer } = db.$setAuth(caller);
      const teams = await team.findMany({ where: { memberId: caller.id } });
      const owners = [caller.id, ...teams.map(({ ownerId }) => ownerId)];
      const shared = await project.findMany({ where: { ownerId: { in: owners } }, select: { id: true } });
      const where = { OR: [{ userId: caller.id }, { projectId: { in: shared.map(({ id }) => id) } }] };
      return toJson(await transfer.findMany({ where, orderBy: { id: 'asc' }, take: 50, include: { project: true } }));
    },
    nested: (caller) =>
      db
        .$setAuth(caller)
        .project.findMany({
          where: { ownerId: caller.id },
          orderBy: { id: 'asc' },
          take: 20,
          include: { owner: true, transfers: { orderBy: { id: 'desc' }, take: 5, include: { user: true } } },
        })
        .then(toJson),
    // The `Many` forms do not read the row back.
    write: (caller, id, amount) =>
      db.$setAuth(caller).$transaction(async (tx) => {
        const { count } = await tx.project.updateMany({
          where: { id },
          data: { balance: { increment: Number(amount) } },
        });
        if (count > 0) await tx.transfer.createMany({ data: [{ projectId: id, userId: caller.id, amount }] });
        return count > 0;
      }),
  });
  return listen(app);
});
