// A database whose owner is no superuser, and an app that is discovered from it.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { readBlueprint } from '../../../toolkit/discover/read-database.ts';
import { tablesSource } from '../../../toolkit/discover/source/tables-source.ts';
import { queryOn, withConnection } from '../../../toolkit/migrate/connect.ts';
import { migrate, previewMigration } from '../../../toolkit/migrate/migrate.ts';
import { createScratchApp } from '../../support/scratch-app.ts';

const server = process.env.ROWGATE_TEST_POSTGRES;
const admin = (text, url = server) => withConnection(url, (client) => queryOn(client)(text));
const unique = (prefix) => `${prefix}_${randomBytes(6).toString('hex')}`;

export const [{ version, isSuperuser }] = await admin(
  `select current_setting('server_version_num')::int / 10000 as version, current_setting('is_superuser')::bool as "isSuperuser"`,
);

export const OWNER = unique('owner');
/** A role to grant things to. */
export const READER = unique('reader');
await admin(`create role ${OWNER} login password 'owner'; create role ${READER}; grant ${OWNER} to current_user`);

// The tests' own SQL means the same whatever a test has set for the database.
const USUAL = `set search_path = public; set timezone = 'UTC'; set datestyle = 'ISO, MDY'; set intervalstyle = postgres;
  set extra_float_digits = 1; set bytea_output = hex; set standard_conforming_strings = on; set quote_all_identifiers = off;
  set array_nulls = on; set transform_null_equals = off; set row_security = on; set default_transaction_read_only = off`;

export async function createOwnedDatabase() {
  const name = unique('test');
  await admin(`create database ${name} owner ${OWNER} template template0`);
  const adminUrl = Object.assign(new URL(server), { pathname: name }).href;
  const url = Object.assign(new URL(adminUrl), { username: OWNER, password: 'owner' }).href;
  const app = createScratchApp();
  const schemaFile = join(app.root, 'schema/index.ts');
  const connect = (work) => withConnection(url, (client) => client.query(USUAL).then(() => work(queryOn(client))));
  return {
    name,
    url,
    app,
    connect,
    sql: (text) => connect((query) => query(text)),
    asAdmin: (text) => admin(text, adminUrl),
    async discover(source = url, scope = {}) {
      app.write('schema/index.ts', tablesSource((await readBlueprint(source, scope)).blueprint));
    },
    /** Replaces text in the schema, which may then use any builder as `p.builder`. */
    edit(from, to) {
      const source = app.read('schema/index.ts');
      if (source.replace(from, to) === source) throw new Error(`There is no ${from} in:\n${source}`);
      const imports = source.includes('* as p') ? '' : "import * as p from 'drizzle-orm/pg-core';\n";
      app.write('schema/index.ts', imports + source.replace(from, to));
    },
    plan: (options?) => previewMigration(url, schemaFile, options),
    migrate: (options?) => migrate(url, schemaFile, options),
    async remove() {
      app.remove();
      await admin(`drop database ${name} with (force)`);
    },
  };
}
