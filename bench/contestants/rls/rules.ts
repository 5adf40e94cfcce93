// The policies, as Supabase's "RLS Performance and Best Practices" advises: each names its role, wraps its calls in a
// `select` so that they run once, and compares an indexed column with keys that a security definer function gathers.
// https://supabase.com/docs/guides/troubleshooting/rls-performance-and-best-practices-Z5Jjwv
import pg from 'pg';
import type { Database } from '../../database.ts';

/** PL/pgSQL keeps its plans, even where the statement that calls it is planned afresh. */
const keys = (name: string, select: string) => `
  create function rls.${name}() returns setof int language plpgsql stable security definer
  as $$ begin return query ${select}; end $$;`;

export const REFERENCE_RULES = `
  ${keys('my_owners', 'select rls.uid() union all select owner_id from teams where member_id = (select rls.uid())')}
  ${keys('my_projects', 'select id from projects where owner_id = any (array(select rls.my_owners()))')}
  alter table users enable row level security;
  alter table teams enable row level security;
  alter table projects enable row level security;
  alter table transfers enable row level security;
  grant select on users, teams, projects, transfers to member;
  grant update (balance) on projects to member;
  grant insert on transfers to member;

  create policy read on users for select to member using (true);
  create policy read on teams for select to member using ((select rls.uid()) in (owner_id, member_id));
  create policy read on projects for select to member using (true);
  create policy donate on projects for update to member
    using ((select rls.is_admin()) or owner_id = any (array(select rls.my_owners())));
  create policy read on transfers for select to member
    using (user_id = (select rls.uid()) or project_id = any (array(select rls.my_projects())));
  -- The update of the project, in the same statement, has already decided who may donate.
  create policy donate on transfers for insert to member with check (user_id = (select rls.uid()));`;

// Of the guide's forms, this one on notes was the fastest for the big tenant: `in` with a function was slower, and
// `= any (array(...))` slower still. The tickets' own policies apply inside the subquery.
export const TRACKER_RULES = `
  ${keys('my_orgs', 'select org_id from members where user_id = (select rls.uid())')}
  ${keys('my_boards', 'select id from boards where org_id = any (array(select rls.my_orgs()))')}
  ${keys('open_boards', 'select id from boards where open')}
  alter table tickets enable row level security;
  alter table notes enable row level security;
  grant select on tickets, notes to member;

  create policy mine on tickets for select to member using (board_id = any (array(select rls.my_boards())));
  create policy open on tickets for select to visitor using (board_id = any (array(select rls.open_boards())));
  create policy read on notes for select to member using (ticket_id in (select id from tickets));`;

/**
 * Replaces the database's policies, and gives the URLs of the two roles that they bind. A `visitor` is a `member` who
 * may also read the open boards. Every other contestant connects as a superuser, whom no policy binds.
 */
export async function installRules({ url, query }: Database, rules: string) {
  const password = pg.escapeLiteral(new URL(url).password);
  const roles = await query(`select from pg_roles where rolname = 'member'`);
  if (roles.length === 0) {
    await query(
      `create role member login password ${password}; create role visitor login password ${password} in role member`,
    );
  }
  const policies = await query('select policyname, tablename from pg_policies');
  await query(`
    ${policies.map(({ policyname, tablename }) => `drop policy ${policyname} on ${tablename};`).join('\n')}
    drop schema if exists rls cascade;
    create schema rls;
    grant usage on schema rls to member;
    create function rls.uid() returns int language sql stable return current_setting('request.id')::int;
    create function rls.is_admin() returns boolean language sql stable return current_setting('request.admin')::boolean;
    ${rules}`);
  const as = (username: string) => Object.assign(new URL(url), { username }).href;
  return { member: as('member'), visitor: as('visitor') };
}
