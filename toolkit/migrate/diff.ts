// drizzle-kit's differ, asked for its statements and never allowed to prompt or to run them.
import { type Hint, type MissingHint, pushSchema } from 'drizzle-kit/api-postgres';
import type { SQL } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import type pg from 'pg';
import type { Exports } from '../load-app.ts';

const escapeGlob = (name: string) => name.replace(/[^\w ]/g, '\\$&');

/** drizzle-kit sends queries several at a time, and one connection takes them in turn. */
function inTurn(client: pg.Client): Parameters<typeof pushSchema>[1] {
  const database = drizzle({ client });
  const execute = database.execute.bind(database);
  let last: Promise<unknown> = Promise.resolve();
  return Object.assign(database, {
    execute(statement: SQL) {
      last = last.then(() => execute(statement));
      return last;
    },
  });
}

/** What is not a declared rename is new. Losses are waved through here, and judged by `findLosses`. */
function answer({ type, kind, entity }: MissingHint): Hint {
  return { type: type === 'rename_or_create' ? 'create' : type, kind, entity } as Hint;
}

export async function diffDatabase(
  client: pg.Client,
  exports: Exports,
  namespaces: readonly string[],
  renames: readonly Hint[],
): Promise<string[]> {
  // An extension's tables and views, such as PostGIS's spatial_ref_sys, are not the app's to drop.
  const { rows: foreign } = await client.query<{ relname: string }>(
    `select relname from pg_class c join pg_namespace n on n.oid = relnamespace
     join pg_depend on classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e' where nspname = any($1)`,
    [namespaces],
  );
  const scope = {
    schemas: namespaces.map(escapeGlob),
    tables: foreign.map(({ relname }) => `!${escapeGlob(relname)}`),
    entities: undefined,
    extensions: [],
  };
  // Unless told not to, drizzle-kit reads a materialized view before dropping it, which fails if it was never filled.
  const { rows: unfilled } = await client.query<{ entity: [string, string] }>(
    'select array[schemaname, matviewname]::text[] as entity from pg_matviews where not ispopulated',
  );
  const hints = [
    ...renames,
    ...unfilled.map(({ entity }): Hint => ({ type: 'confirm_data_loss', kind: 'view', entity })),
  ];
  for (;;) {
    try {
      const { sqlStatements } = await pushSchema(exports, inTurn(client), scope, undefined, { hints });
      return sqlStatements;
    } catch (error) {
      const known = new Set(hints.map((hint) => JSON.stringify(hint)));
      const { missingHints = [] } = error as { missingHints?: MissingHint[] };
      const answers = missingHints.map(answer).filter((hint) => !known.has(JSON.stringify(hint)));
      // Drizzle wraps Postgres's message in one that holds the whole query.
      if (answers.length === 0) throw (error as Error).cause ?? error;
      hints.push(...answers);
    }
  }
}
