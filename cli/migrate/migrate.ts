import { generateDrizzleJson, generateMigration } from 'drizzle-kit/api-postgres';
import { loadModule } from '../load-app.ts';
import { withConnection } from './connect.ts';

/** Creates the schema in an empty database. */
export async function migrate(url: string, schemaFile: string): Promise<void> {
  const wanted = await generateDrizzleJson(await loadModule(schemaFile));
  const statements = await generateMigration(await generateDrizzleJson({}), wanted);
  await withConnection(url, (client) => client.query(statements.join('\n')));
}
