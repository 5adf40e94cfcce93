// A hand-written contestant as a Worker on Neon's driver.
import { neon, neonConfig } from '@neondatabase/serverless';
import type { Hono } from 'hono';
import type { Run, Statement } from './hand-written.ts';

type Env = { DATABASE_URL: string; NEON_FETCH_ENDPOINT: string };

function connect(env: Env): Run {
  neonConfig.fetchEndpoint = env.NEON_FETCH_ENDPOINT;
  const sql = neon(env.DATABASE_URL, { arrayMode: true });
  const query = ([text, ...values]: Statement) => sql.query(text, values);
  return async (...statements) => {
    // A batch costs a BEGIN and a COMMIT, so one statement goes by itself.
    if (statements.length === 1) return (await query(statements[0]))[0]?.[0];
    return (await sql.transaction(statements.map(query))).at(-1)?.[0]?.[0];
  };
}

export function serveOnNeon(createApp: (run: Run) => Hono) {
  let app: Hono | undefined;
  return {
    fetch(request: Request, env: Env) {
      app ??= createApp(connect(env));
      return app.fetch(request);
    },
  };
}
