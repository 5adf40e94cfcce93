// The floor: one statement for each workload, written for this policy alone. Postgres writes the JSON.
import type { Hono } from 'hono';
import { NESTED, ON_TEAM, ONE, project, type Run, TRANSFER } from './hand-written.ts';
import { createRoutes } from './hono-routes.ts';

const TEAM_OWNERS = '$1::int || array(select owner_id from teams where member_id = $1)';
const TEAM_PROJECTS = `array(select id from projects where owner_id = any (${TEAM_OWNERS}))`;

// The 50 ids come mostly from an index alone, so only those rows are fetched. A row that came by its project needs
// no second look at the team.
const LIST = `
  select concat('[', string_agg(concat(${TRANSFER}, ',"project":',
    (select concat(${project('$2 or v.shared')}, '}') from projects p where id = t.project_id), '}'), ',' order by t.id), ']')
  from (
    select id, bool_or(shared) as shared from (
      select id, true as shared from transfers where project_id = any (${TEAM_PROJECTS})
      union all select id, false from transfers where user_id = $1
      offset 0
    ) visible group by id order by id limit 50
  ) v, lateral (select * from transfers where id = v.id offset 0) t`;

const WRITE = `
  with funded as (update projects p set balance = balance + $4 where id = $3 and ($2 or ${ON_TEAM}) returning id)
  insert into transfers (project_id, user_id, amount) select id, $1, $4 from funded returning id`;

// The expression of `projects_search_idx`. As a subquery, the words are parsed once and not for each match.
const NAME = `to_tsvector('english', coalesce(name::text, ''))`;
const WORDS = `(select websearch_to_tsquery('english', $3))`;
const SEARCH = `
  select concat('[', string_agg(concat(${project(`$2 or p.owner_id = any (${TEAM_OWNERS})`)}, '}'), ','), ']')
  from (select * from projects where ${NAME} @@ ${WORDS} order by ts_rank(${NAME}, ${WORDS}) desc, id limit 20) p`;

const SUM = `
  select concat('[', string_agg(concat('{"projectId":', project_id, ',"n":', n, ',"total":', total, '}'), ','), ']')
  from (
    select project_id, count(*) as n, sum(amount) as total from transfers
    where project_id = any (${TEAM_PROJECTS}) or user_id = $1 group by 1 order by 1
  ) sums`;

// The answer comes from what the inserts return, so nothing is read back.
const CREATE = `
  with l as (insert into locations (name, city) select $2, $3 where $1 returning *),
    i as (
      insert into inventory (product_id, location_id, available, total)
      select "productId", l.id, available, total
      from l, json_to_recordset($4) given ("productId" text, available int, total int) returning *)
  select concat('{"id":', to_json(id), ',"name":', to_json(name), ',"street":null,"city":', to_json(city),
    ',"zipcode":null,"geo":null,"inventory":[', (
      select string_agg(concat('{"productId":', to_json(product_id), ',"locationId":', to_json(location_id),
        ',"available":', available, ',"total":', total, '}'), ',' order by product_id) from i
    ), ']}') from l`;

export function createFloor(run: Run): Hono {
  return createRoutes(
    {
      one: ({ id, admin }, projectId) => run([ONE, id, admin, projectId]),
      list: ({ id, admin }) => run([LIST, id, admin]),
      nested: ({ id, admin }) => run([NESTED, id, admin]),
      write: ({ id, admin }, projectId, amount) => run([WRITE, id, admin, projectId, amount]).then(Boolean),
    },
    {
      search: ({ id, admin }, words) => run([SEARCH, id, admin, words]),
      sum: ({ id }) => run([SUM, id]),
      create: ({ admin }, { name, city, inventory }) =>
        run([CREATE, admin, name, city, JSON.stringify(inventory.create)]),
    },
  );
}
