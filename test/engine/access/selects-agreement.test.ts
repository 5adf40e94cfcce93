// Stock Casbin says what the copy has in it, and Drizzle's own driver what a select gives on that copy.
import { drizzle } from 'drizzle-orm/node-postgres';
import fc from 'fast-check';
import pg from 'pg';
import { afterAll, expect, test } from 'vitest';
import { callers, install, policies, sample, worlds } from './fixtures/arbitraries.ts';
import { createOracle, FIELDS } from './fixtures/oracle.ts';
import { redact } from './fixtures/random-reports.ts';
import { SELECTS } from './fixtures/selects.ts';
import { startNotes } from './fixtures/start-notes.ts';

const app = await startNotes();
const client = new pg.Client(app.api.databaseUrl);
await client.connect();
afterAll(() => client.end().then(app.stop));

const TABLES = Object.keys(FIELDS);
// A temporary table hides the real one of its name.
await client.query(
  TABLES.map((name) => `create temporary table "${name}" as table public."${name}" with no data`).join(';'),
);

async function load(copy) {
  for (const name of TABLES) {
    await client.query(`delete from pg_temp."${name}"`);
    const rows = `jsonb_populate_recordset(null::pg_temp."${name}", $1)`;
    await client.query(`insert into pg_temp."${name}" select * from ${rows}`, [JSON.stringify(copy[name])]);
  }
}

test('selects, and locking reads, give what they would on what the caller may read', { timeout: 0 }, async () => {
  const count = { ...Object.fromEntries(Object.keys(SELECTS).map((name) => [name, 0])), failed: 0, locked: 0 };
  for (const [random, world, people] of sample(fc.tuple(policies, worlds, callers), 6, 17)) {
    const lines = [...random, ['p', '$everyone', 'badges', '*', 'allow']];
    const [tokens, oracle] = [await install(app, world, lines, people), await createOracle(lines)];
    for (const [n, caller] of people.entries()) {
      const get = (path) => app.api.request('GET', path, { token: tokens[n] });
      const about = `for ${JSON.stringify(caller)} under\n${lines.join('\n')}\n`;
      const copy = await redact(oracle, world, caller);
      await load(copy);
      for (const [name, build] of Object.entries(SELECTS)) {
        const expected = await build(drizzle({ client }), n).catch(() => 'failed');
        const { status, body } = await get(`/selects/${name}/${n}`);
        expect(status === 200 ? body : 'failed', `${name} ${about}`).toEqual(expected);
        if (expected.length > 0) count[expected === 'failed' ? expected : name]++;
      }
      const { status, body } = await get(`/locked?filter={"order":"score"}`);
      const scores = await client.query('select score from notes order by score');
      expect(status === 200 ? body.map(({ score = null }) => ({ score })) : [], about).toEqual(scores.rows);
      count.locked += Number(scores.rows.length > 0);
    }
  }
  console.log(count);
  for (const [name, n] of Object.entries(count)) expect(n, name).toBeGreaterThan(1);
});
