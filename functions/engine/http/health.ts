// `GET /health`: fails for whatever would fail every request. With `?check=schema`, also for one missing table or column.
import { run } from '../app/execute.ts';
import { ApiError } from '../errors.ts';
import { GUEST } from '../model/caller.ts';
import type { Builder } from '../sql/builder.ts';
import { checkTables, findMissing } from '../sql/health.ts';
import type { Route } from './route.ts';

/** Anyone may ask, so the names go only into the log. */
function incomplete(names: string): ApiError {
  const message =
    'The database lacks a table or a column of the schema, or its user may not read one. Run `rowgate migrate`; the log has the names.';
  return new ApiError('MISCONFIGURED', message, { reason: `missing or unreadable: ${names}` });
}

export const health: Route = {
  template: '/health',
  async handle(state, { parameters }) {
    const { model, policyCache } = state.engine;
    const checksSchema = parameters.check === 'schema';
    function compile(b: Builder): void {
      checkTables(b, model);
      if (checksSchema) findMissing(b, model);
    }
    // A new isolate would find a malformed line at once, so this one does not wait for its turn to look.
    policyCache.invalidate();
    const [result] = await run({ ...state, caller: GUEST }, [{ kind: 'raw', writes: false, compile }]);
    policyCache.snapshot(GUEST).policy();
    if (checksSchema && result?.body) throw incomplete(result.body);
    // An earlier release ignores the parameter, so the answer says that the check was made.
    return { status: 200, body: '{"status":"ok"}', ...(checksSchema && { headers: { 'X-Health-Checked': 'schema' } }) };
  },
};
