// The reference schema, filled by formula, so that requests can name a caller's rows without asking the database.
import type { Query } from '../toolkit/migrate/connect.ts';

export const USERS = 10_000;
export const PROJECTS_PER_USER = 10;
const TRANSFERS_PER_USER = 100;
export const PRODUCTS = 1000;
const LOCATIONS = 5000;

/** The first fifth of the users own this many projects each, half of all there are. Callers come from these. */
const PROJECTS_PER_CALLER = 25;

export function projectOf(users: number, caller: number, nth: number): number {
  return 2 * (caller - 1 + (nth % PROJECTS_PER_CALLER) * (users / 5)) + 1;
}

/** An owner whose team the caller is on. */
export function teamOf(users: number, caller: number): number {
  return (caller % (users / 5)) + 1;
}

/** An owner whose team the caller is not on. */
export function strangerTo(users: number, caller: number): number {
  return teamOf(users, caller + 100);
}

// No word made of these is a stop word, or has the stem of another.
const SYLLABLES = [...'bdfghjklmnprtvz'].flatMap((consonant) => [...'aou'].map((vowel) => consonant + vowel));

/** The words of the projects' names, the commonest first. More projects have more words, and not more matches. */
const wordCount = (users: number): number => users / 5;

function wordAt(place: number): string {
  return [0, 1, 2].map((digit) => SYLLABLES[Math.floor(place / SYLLABLES.length ** digit) % SYLLABLES.length]).join('');
}

/** A word that about 50 to 300 projects have in their names. The commonest fortieth are left out. */
export function searchWord(users: number, nth: number): string {
  const common = wordCount(users) / 40;
  return wordAt(common + ((nth * 7919) % (wordCount(users) - common)));
}

export function sessionOf(user: number): string {
  return `00000000-0000-4000-8000-${String(user).padStart(12, '0')}`;
}

/** Fills an empty database. A caller can read about 650 transfers whatever its size. The last user is an admin. */
export async function seed(query: Query, users: number): Promise<void> {
  const [projects, few, many] = [users * PROJECTS_PER_USER, users / 5, users * 0.8];
  const indexes = await query<{ indexname: string; indexdef: string }>(
    `select indexname, indexdef from pg_indexes
     where tablename = 'transfers' and indexname <> 'transfers_pkey' or indexname = 'projects_search_idx'`,
  );
  const words = JSON.stringify(Array.from({ length: wordCount(users) }, (_, place) => wordAt(place)));
  // Squaring makes a few words common and most of them rare.
  const word = (salt: number) =>
    `'${words}'::jsonb ->> floor(${wordCount(users)} * ((hashint4extended(id, ${salt}) & 1048575) / 1048576::float8) ^ 2)::int`;
  // Checking each foreign key and growing each index row by row would take most of the time.
  await query(`
    set local session_replication_role = replica;
    set local work_mem = '256MB';
    ${indexes.map(({ indexname }) => `drop index ${indexname};`).join('\n')}

    insert into users (username, email)
    select 'user' || n, 'user' || n || '@example.test' from generate_series(1, ${users}) n;
    insert into role_assignments (user_id, role) values (${users}, 'admin');
    insert into rowgate_sessions (id, user_id, expires_at)
    select ('00000000-0000-4000-8000-' || lpad(id::text, 12, '0'))::uuid, id, now() + interval '10 years' from users;

    insert into teams (owner_id, member_id)
    select owner, id from users, unnest(array[id % ${few} + 1, ${few} + id * 7 % ${many} + 1]) owner where owner <> id;

    insert into transfers (project_id, user_id, amount, created_at)
    select n::bigint * 7919 % ${projects} + 1, (hashint4(n) & 2147483647) % ${users} + 1, (n % 9973 + 1) * 0.01,
      timestamptz '2026-01-01 00:00Z' + n * interval '1.001 seconds'
    from generate_series(1, ${users * TRANSFERS_PER_USER}) n;

    -- One name in twenty repeats a word, and so is a better match for it.
    insert into projects (name, balance, owner_id)
    select concat_ws(' ', initcap(one), other, case when id % 20 = 0 then one end), balance,
      case id % 2 when 1 then id / 2 % ${few} else ${few} + id / 2 % ${many} end + 1
    from (select project_id as id, sum(amount) as balance from transfers group by 1 order by 1) sums,
      lateral (select ${word(1)} as one, ${word(2)} as other) words;

    insert into products (id, name) select n, 'Product ' || n from generate_series(1, ${PRODUCTS}) n;
    insert into locations (id, name) select 'seeded-' || n, 'Depot ' || n from generate_series(1, ${LOCATIONS}) n;
    insert into inventory (product_id, location_id, available, total)
    select (n * 3 + nth) % ${PRODUCTS} + 1, 'seeded-' || n, nth, 10
    from generate_series(1, ${LOCATIONS}) n, generate_series(1, 3) nth;

    ${indexes.map(({ indexdef }) => `${indexdef};`).join('\n')}`);
  // Until the commit is on disk, a vacuum cannot mark any page as visible to all.
  await query('checkpoint');
  await query('vacuum analyze');
}

/** Picks the locations that were made since the seed. */
export const NEW_LOCATION = "id not like 'seeded-%'";

/** Takes back every donation and every new location since the seed. */
export async function undoWrites(query: Query, users: number): Promise<void> {
  const last = users * TRANSFERS_PER_USER;
  const changed = await query(`
    select setval(pg_get_serial_sequence('transfers', 'id'), ${last});
    with gone as (delete from transfers where id > ${last} returning project_id, amount)
    update projects set balance = balance - total
    from (select project_id, sum(amount) as total from gone group by 1) sums where id = project_id returning id`);
  if (changed.length > 0) await query('vacuum (index_cleanup on) transfers, projects');
  const made = await query(`delete from locations where ${NEW_LOCATION} returning id`);
  if (made.length > 0) await query('vacuum (index_cleanup on) locations, inventory, products');
}
