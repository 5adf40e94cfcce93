import { type NeonQueryFunction, neon, neonConfig } from '@neondatabase/serverless';
import { createFloor } from './floor.ts';

let sql: NeonQueryFunction<true, false>;
const app = createFloor(async (_name, text, values) => (await sql.query(text, values))[0]?.[0]);

export default {
  fetch(request: Request, env: { DATABASE_URL: string; NEON_FETCH_ENDPOINT: string }) {
    neonConfig.fetchEndpoint = env.NEON_FETCH_ENDPOINT;
    sql ??= neon(env.DATABASE_URL, { arrayMode: true });
    return app.fetch(request);
  },
};
