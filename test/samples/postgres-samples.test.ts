import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createTestDatabase, type TestDatabase } from 'rowgate/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { fieldOf, type Resource } from '../../toolkit/discover/blueprint.ts';
import { readBlueprint } from '../../toolkit/discover/read-database.ts';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { typeErrors } from '../toolkit/discover/generated-app.ts';
import { send, withFilter } from '../toolkit/discover/requests.ts';
import { makeFolder, REPOSITORY, removeFolder, rowgate, scratchFolder } from '../toolkit/discover/scratch-folder.ts';
import { hasSamples, loadDump } from './samples.ts';

const SAMPLES = [
  { name: 'Chinook', files: ['chinook.sql'], tables: 11, foreignKeys: 11 },
  { name: 'Pagila', files: ['pagila-schema.sql', 'pagila-data.sql'], tables: 23, foreignKeys: 21 },
];

for (const { name, files, tables, foreignKeys } of SAMPLES) {
  describe.runIf(hasSamples(...files))(name, () => {
    let database: TestDatabase;
    let resources: Resource[];
    let api: string;
    const folder = makeFolder();
    const sql = (text: string) => withConnection(database.url, async (client) => (await client.query(text)).rows);

    beforeAll(async () => {
      database = await createTestDatabase();
      for (const file of files) await loadDump(database.url, file);
      resources = (await readBlueprint(database.url, {})).blueprint.resources;
      for (const view of resources.filter((it) => it.view?.populated === false))
        await sql(`refresh materialized view ${view.name}`);

      const server = spawn(process.execPath, [join(REPOSITORY, 'cli/bin.js'), 'serve', database.url, '--port', '0'], {
        cwd: folder,
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      const exited = once(server, 'exit');
      const [greeting] = await Promise.race([once(server.stdout, 'data'), exited]);
      api = `${/http:[^,]+/.exec(greeting)}`;
      return async () => {
        server.kill();
        await exited;
        await database.drop();
      };
    });
    afterAll(() => removeFolder(folder));

    test('serve answers for every table and view, and writes no file', async () => {
      expect(resources).toHaveLength(tables);
      for (const { resource, name: table } of resources) {
        const [{ count }] = await sql(`select count(*)::int from ${table}`);
        expect((await send(`${api}/${resource}/count`)).body, resource).toEqual({ count });
        expect((await send(`${api}/${resource}`)).body, resource).toHaveLength(Math.min(count, 1000));
      }
      expect(readdirSync(folder)).toEqual([]);
    });

    test('includes over every foreign key, both ways, give the rows that SQL gives', async () => {
      const direct = resources.flatMap((source) =>
        source.relations.filter((it) => !it.through).map((relation) => ({ source, ...relation })),
      );
      expect(direct).toHaveLength(2 * foreignKeys);
      for (const {
        source,
        name: relation,
        kind,
        target,
        from: [from = ''],
        to: [to = ''],
      } of direct) {
        const include = kind === 'many' ? { relation, scope: { limit: 50 } } : relation;
        const { status, body } = await send(withFilter(`${api}/${source.resource}`, { include, limit: 5 }));
        expect(status, `${source.resource}.${relation}`).toBe(200);
        for (const row of body) {
          const key = row[fieldOf(source, from)];
          const [{ count }] = await sql(
            `select least(count(*), 50)::int as count from ${target.name} where ${to} = ${key}`,
          );
          const keys = [row[relation] ?? []].flat().map((related) => related[fieldOf(target, to)]);
          expect(keys, `${source.resource}.${relation}`).toEqual(Array(count).fill(key));
        }
      }
    });

    test('the schema that discover writes type-checks, and has no drift', async () => {
      const app = scratchFolder();
      expect(await rowgate(app, ['discover', database.url])).toMatchObject({ code: 0 });
      expect(await typeErrors(app)).toBe('');
      expect(await rowgate(app, ['migrate', '--check'], { DATABASE_URL: database.url })).toMatchObject({ code: 0 });
    });
  });
}
