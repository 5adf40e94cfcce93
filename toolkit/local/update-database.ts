// Keeps the development database in step with the schema.
import type pg from 'pg';
import { SCHEMA_FILE } from '../load-app.ts';
import { isMigrationDisabled, migrate } from '../migrate/migrate.ts';
import { loadStep } from '../migrate/steps.ts';

const MAX_LISTED = 5;

// Kept as the database's comment, which commits with the data and is no part of the schema.
const LOADED = 'Rowgate: demo data loaded';

async function loadDemoDataOnce(client: pg.Client): Promise<void> {
  const { rows } = await client.query(
    `select shobj_description(oid, 'pg_database') as mark, quote_ident(datname) as name
     from pg_database where datname = current_database()`,
  );
  const step = rows[0].mark === LOADED ? undefined : await loadStep(SCHEMA_FILE, 'demo-data');
  if (!step) return;
  await step(client);
  await client.query(`comment on database ${rows[0].name} is '${LOADED}'`);
  console.log('Loaded the demo data.');
}

/** Never loses data. Demo data goes only into the embedded database. */
export async function updateDatabase(url: string, isEmbedded: boolean): Promise<void> {
  if (isMigrationDisabled()) return console.log('The schema was not updated: DISABLE_MIGRATION is true.');
  const seed = isEmbedded ? loadDemoDataOnce : undefined;
  const { changes } = await migrate(url, SCHEMA_FILE, { seed, notify: console.log });
  // A first start adds every table, and their names would push the API's address off the screen.
  const isLongList = changes.length > MAX_LISTED && changes.every((change) => change.startsWith('Added '));
  for (const change of isLongList ? [`Added ${changes.length} tables and other objects`] : changes)
    console.log(`${change}.`);
  if (changes.length > 0) console.log('Updated the database to the schema.');
}
