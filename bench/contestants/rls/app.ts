// Postgres row-level security behind Hono. The statements name no row rule: those are in rules.ts.
import type { Hono } from 'hono';
import type { Caller } from '../check-token.ts';
import { createdAt, NESTED, ONE, project, type Run, type Statement, TRANSFER } from '../hand-written.ts';
import { createRoutes, json, signedIn } from '../hono-routes.ts';

const SET_CALLER = `select set_config('request.id', $1, true), set_config('request.admin', $2, true)`;

// A policy cannot hide a field, so the statements do that, as the floor's do.
const LIST = `
  select concat('[', string_agg(concat(${TRANSFER}, ',"project":', (
    select concat(${project('$1 or p.owner_id = any (array(select rls.my_owners()))')}, '}')
    from projects p where id = t.project_id), '}'), ','), ']')
  from (select * from transfers order by id limit 50) t`;

const WRITE = `
  with funded as (update projects set balance = balance + $3 where id = $2 returning id),
    recorded as (insert into transfers (project_id, user_id, amount) select id, $1, $3 from funded)
  select id from funded`;

const NOTE = `concat('{"id":', r.id, ',"ticketId":', r.ticket_id, ',"authorId":', r.author_id,
  ',"body":', to_json(r.body), ${createdAt('r')}, '}')`;
const TICKET = `concat('{"id":', r.id, ',"boardId":', r.board_id, ',"assigneeId":', r.assignee_id,
  ',"title":', to_json(r.title), ${createdAt('r')}, '}')`;

const listOf = (row: string, rest: string) =>
  `select concat('[', string_agg(${row}, ','), ']') from (select * from ${rest}) r`;

const ONE_NOTE = `select ${NOTE} from notes r where id = $1`;
// Without a readable ticket these give no row, which is a 404.
const TICKET_NOTES = `select (${listOf(NOTE, 'notes where ticket_id = $1 order by id')}) from tickets where id = $1`;
const TICKET_NOTES_COUNT = `
  select (select concat('{"count":', count(*), '}') from notes where ticket_id = $1) from tickets where id = $1`;

/** Picks one of a table's pages by the few filters that the tracker's reads send. */
function pagesOf(table: string, row: string, field: string, column: string) {
  const page = (rest: string) => listOf(row, `${table} ${rest} limit 20`);
  const [first, newest] = [page('order by id'), page('order by created_at desc, id desc')];
  const [byIds, byField] = [page('where id = any ($1) order by id'), page(`where ${column} = $1 order by id`)];
  return (filter = '{}'): Statement => {
    const { where, order } = JSON.parse(filter);
    if (!where) return [order ? newest : first];
    return where.id ? [byIds, `{${where.id.inq}}`] : [byField, where[field]];
  };
}

export function createRls(run: Run): Hono {
  const as = ({ id, admin }: Caller, statement: Statement) => run([SET_CALLER, id, admin], statement);
  const app = createRoutes({
    one: (caller, id) => as(caller, [ONE, caller.id, caller.admin, id]),
    list: (caller) => as(caller, [LIST, caller.admin]),
    nested: (caller) => as(caller, [NESTED, caller.id, caller.admin]),
    write: (caller, id, amount) => as(caller, [WRITE, caller.id, id, amount]).then(Boolean),
  });
  const byId = {
    '/notes/:id': ONE_NOTE,
    '/tickets/:id/notes': TICKET_NOTES,
    '/tickets/:id/notes/count': TICKET_NOTES_COUNT,
  };
  const byFilter = {
    '/notes': pagesOf('notes', NOTE, 'authorId', 'author_id'),
    '/tickets': pagesOf('tickets', TICKET, 'assigneeId', 'assignee_id'),
  };
  for (const [path, text] of Object.entries(byId)) {
    app.get(
      path,
      signedIn((caller, c) => as(caller, [text, Number(c.req.param('id'))]).then(json)),
    );
  }
  for (const [path, pageFor] of Object.entries(byFilter)) {
    app.get(
      path,
      signedIn((caller, c) => as(caller, pageFor(c.req.query('filter'))).then(json)),
    );
  }
  return app;
}
