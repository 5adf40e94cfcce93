// Points the tests at the server that `pg_virtualenv` names in the environment, as a role that is no superuser.
import { withConnection } from '../../toolkit/migrate/connect.ts';

export async function setup(): Promise<void> {
  const { PGUSER, PGPASSWORD, PGPORT } = process.env;
  if (!PGPORT) throw new Error('Run this with `npm run test:postgres15`.');
  const urlOf = (user) => `postgres://${user}:${PGPASSWORD}@127.0.0.1:${PGPORT}/postgres`;
  await withConnection(urlOf(PGUSER), (client) =>
    client.query(`create role app login createdb createrole password '${PGPASSWORD}'`),
  );
  process.env.ROWGATE_TEST_POSTGRES = urlOf('app');
}
