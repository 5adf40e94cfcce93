import pg from 'pg';
import { createTestDatabase, type TestDatabase } from 'rowgate/testing';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from 'vitest';

let database: TestDatabase;
let client: pg.Client;

beforeAll(async () => {
  database = await createTestDatabase({ schema: 'schema/index.ts', demo: true });
  client = await new pg.Client(database.url).connect();
});
afterAll(() => client.end().then(database.drop));
beforeEach(async () => void (await client.query('begin')));
afterEach(() => client.query('rollback'));

const rows = async (text: string) => (await client.query({ text, rowMode: 'array' })).rows;

test.each([
  ['users_username_key', `insert into users (username, email) values ('OWNER', 'new@example.test')`],
  ['users_email_key', `insert into users (username, email) values ('new', 'Owner@Example.test')`],
  ['teams_pkey', 'insert into teams values (1, 2)'],
  ['role_assignments_user_role_key', `insert into role_assignments (user_id, role) values (3, 'admin')`],
  ['role_assignments_role_check', `insert into role_assignments (user_id, role) values (4, '$owner')`],
  ['role_assignments_role_check', `insert into role_assignments (user_id, role) values (4, 'user:1')`],
  ['projects_balance_check', 'update projects set balance = -0.01'],
  ['transfers_amount_check', 'insert into transfers (project_id, amount) values (1, 0)'],
  ['inventory_available_check', 'update inventory set available = total + 1'],
  ['projects_owner_id', 'update projects set owner_id = 99'],
])('%s refuses: %s', async (constraint, statement) => {
  await expect(client.query(statement)).rejects.toMatchObject({ constraint: expect.stringContaining(constraint) });
});

test("deleting a user takes what is theirs, and keeps their transfers to others' projects", async () => {
  await client.query(`
    insert into transfers (project_id, user_id, amount) values (1, 2, 5), (2, 2, 7);
    insert into role_assignments (user_id, role) values (2, 'auditor');
    delete from users where id = 2`);
  expect(await rows('select project_id, user_id, amount from transfers')).toEqual([[1, null, '5.00']]);
  expect(await rows('select id from projects')).toEqual([[1]]);
  expect(await rows('select * from teams')).toEqual([]);
  expect(await rows('select user_id from role_assignments')).toEqual([[3]]);
  expect(await rows('select user_id from credentials order by 1')).toEqual([[1], [3], [4]]);
});

test("inventory follows a product's id, and goes with it", async () => {
  await client.query(`update products set id = 'x' where id = '2'; delete from products where id = '3'`);
  expect(await rows('select product_id from inventory')).toEqual([['x']]);
});
