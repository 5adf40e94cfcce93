// What the hand-written contestants share: how they run SQL, and the reference app's rows as JSON text.

export type Statement = readonly [text: string, ...values: (string | number | boolean)[]];

/** Runs the statements in one transaction and one round trip, and gives the first value that the last one returns. */
export type Run = (...statements: [Statement, ...Statement[]]) => Promise<string | undefined>;

// The arguments of a `concat`. In each, $1 is the caller and $2 says whether they are an admin.
export const createdAt = (row: string) =>
  `to_char(${row}.created_at at time zone 'UTC', ',"\\"createdAt\\":\\""YYYY-MM-DD"T"HH24:MI:SS.MS"Z\\""')`;

export const project = (balanceShown: string) => `'{"id":', p.id, ',"name":', to_json(p.name),
  case when ${balanceShown} then ',"balance":' || p.balance end, ',"ownerId":', p.owner_id`;

const USER = `'{"id":', u.id, ',"username":', to_json(u.username),
  case when u.id = $1 or $2 then ',"email":' || to_json(u.email) end, '}'`;

export const TRANSFER = `'{"id":', t.id, ',"projectId":', t.project_id, ',"userId":', coalesce(t.user_id::text, 'null'),
  ',"amount":', t.amount, ${createdAt('t')}`;

export const ON_TEAM = '(p.owner_id = $1 or exists (select from teams where owner_id = p.owner_id and member_id = $1))';

export const ONE = `select concat(${project(`$2 or ${ON_TEAM}`)}, '}') from projects p where id = $3`;

// The caller owns every project here, so their balances and transfers need no check, and the owner is read once.
export const NESTED = `
  select concat('[', string_agg(concat(${project('true')},
    ',"owner":', (select concat(${USER}) from users u where id = $1), ',"transfers":[', (
      select string_agg(concat(${TRANSFER}, ',"user":',
        coalesce((select concat(${USER}) from users u where id = t.user_id), 'null'), '}'), ',')
      from (select * from transfers where project_id = p.id order by id desc limit 5) t
    ), ']}'), ','), ']')
  from (select * from projects where owner_id = $1 order by id limit 20) p`;
