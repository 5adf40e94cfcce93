// The floor: one statement for each workload, written for this policy alone. Postgres writes the JSON.
import type { Hono } from 'hono';
import { NESTED, ON_TEAM, ONE, project, type Run, TRANSFER } from './hand-written.ts';
import { createRoutes } from './hono-routes.ts';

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

const WRITE = `
  with funded as (update projects p set balance = balance + $4 where id = $3 and ($2 or ${ON_TEAM}) returning id)
  insert into transfers (project_id, user_id, amount) select id, $1, $4 from funded returning id`;

export function createFloor(run: Run): Hono {
  return createRoutes({
    one: ({ id, admin }, projectId) => run([ONE, id, admin, projectId]),
    list: ({ id, admin }) => run([LIST, id, admin]),
    nested: ({ id, admin }) => run([NESTED, id, admin]),
    write: ({ id, admin }, projectId, amount) => run([WRITE, id, admin, projectId, amount]).then(Boolean),
  });
}
