// The floor: one statement for each workload, written for this policy alone. Postgres writes the JSON.
import type { Hono } from 'hono';
import { createRoutes } from './hono-routes.ts';

/** Runs a statement, and gives the first value of its first row. */
export type Run = (name: string, text: string, values: (string | number | boolean)[]) => Promise<string | undefined>;

// In every statement, $1 is the caller and $2 says whether they are an admin.
const ON_TEAM = '(p.owner_id = $1 or exists (select from teams where owner_id = p.owner_id and member_id = $1))';

const project = (balanceShown: string) => `'{"id":', p.id, ',"name":', to_json(p.name),
  case when ${balanceShown} then ',"balance":' || p.balance end, ',"ownerId":', p.owner_id`;

const USER = `'{"id":', u.id, ',"username":', to_json(u.username),
  case when u.id = $1 or $2 then ',"email":' || to_json(u.email) end, '}'`;

const TRANSFER = `'{"id":', t.id, ',"projectId":', t.project_id, ',"userId":', coalesce(t.user_id::text, 'null'),
  ',"amount":', t.amount, to_char(t.created_at at time zone 'UTC', ',"\\"createdAt\\":\\""YYYY-MM-DD"T"HH24:MI:SS.MS"Z\\""')`;

const ONE = `select concat(${project(`$2 or ${ON_TEAM}`)}, '}') from projects p where id = $3`;

// The 50 ids come mostly from an index alone, so only those rows are fetched. A row that came by its project needs
// no second look at the team.
const LIST = `
  select concat('[', string_agg(concat(${TRANSFER}, ',"project":',
    (select concat(${project('$2 or v.shared')}, '}') from projects p where id = t.project_id), '}'), ',' order by t.id), ']')
  from (
    select id, bool_or(shared) as shared from (
      select id, true as shared from transfers where project_id = any (array(
        select id from projects where owner_id = any ($1::int || array(select owner_id from teams where member_id = $1))))
      union all select id, false from transfers where user_id = $1
      offset 0
    ) visible group by id order by id limit 50
  ) v, lateral (select * from transfers where id = v.id offset 0) t`;

// The caller owns every project here, so their balances and transfers need no check, and the owner is read once.
const NESTED = `
  select concat('[', string_agg(concat(${project('true')},
    ',"owner":', (select concat(${USER}) from users u where id = $1), ',"transfers":[', (
      select string_agg(concat(${TRANSFER}, ',"user":',
        coalesce((select concat(${USER}) from users u where id = t.user_id), 'null'), '}'), ',')
      from (select * from transfers where project_id = p.id order by id desc limit 5) t
    ), ']}'), ','), ']')
  from (select * from projects where owner_id = $1 order by id limit 20) p`;

const WRITE = `
  with funded as (update projects p set balance = balance + $4 where id = $3 and ($2 or ${ON_TEAM}) returning id)
  insert into transfers (project_id, user_id, amount) select id, $1, $4 from funded returning id`;

export function createFloor(run: Run): Hono {
  return createRoutes({
    one: ({ id, admin }, projectId) => run('one', ONE, [id, admin, projectId]),
    list: ({ id, admin }) => run('list', LIST, [id, admin]),
    nested: ({ id, admin }) => run('nested', NESTED, [id, admin]),
    write: ({ id, admin }, projectId, amount) => run('write', WRITE, [id, admin, projectId, amount]).then(Boolean),
  });
}
