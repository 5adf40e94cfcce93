// Runs the statements that a Worker sent again, under EXPLAIN, and undoes what they wrote.
import pg from 'pg';

/** `mode` is `custom` for the plans that Neon makes, or `generic` for those that a prepared statement may settle on. */
export async function plansOf(client, statements, mode) {
  const plans = [];
  await client.query(`begin; set local jit = off; set local plan_cache_mode = force_${mode}_plan`);
  try {
    for (const { query, params } of statements) {
      const values = params.map((value) => (value === null ? 'null' : pg.escapeLiteral(String(value))));
      await client.query(`prepare probe as ${query}`);
      const execute = `execute probe${values.length ? `(${values})` : ''}`;
      const { rows } = await client.query(`explain (analyze, buffers, format json) ${execute}`);
      await client.query('deallocate probe');
      plans.push(rows[0]['QUERY PLAN'][0].Plan);
    }
  } finally {
    await client.query('rollback; deallocate all');
  }
  return plans;
}

/** The most buffers that the statements touch under either kind of plan. */
export async function buffersOf(client, statements): Promise<number> {
  const totals = [];
  for (const mode of ['custom', 'generic']) {
    const plans = await plansOf(client, statements, mode);
    totals.push(plans.reduce((sum, plan) => sum + plan['Shared Hit Blocks'] + plan['Shared Read Blocks'], 0));
  }
  return Math.max(...totals);
}
