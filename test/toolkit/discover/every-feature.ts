import { readFileSync } from 'node:fs';
import { createTestDatabase, type TestDatabase } from 'rowgate/testing';
import { withConnection } from '../../../toolkit/migrate/connect.ts';

export async function createEveryFeatureDatabase(): Promise<TestDatabase> {
  const database = await createTestDatabase();
  const script = readFileSync(new URL('every-feature.sql', import.meta.url), 'utf8');
  await withConnection(database.url, (client) => client.query(script));
  return database;
}
