// `GET /health`: fails for whatever would fail every request.
import { run } from '../app/execute.ts';
import { GUEST } from '../model/caller.ts';
import { checkTables } from '../sql/health.ts';
import type { Route } from './route.ts';

export const health: Route = {
  template: '/health',
  async handle(state) {
    const { model, policyCache } = state.engine;
    // A new isolate would find a malformed line at once, so this one does not wait for its turn to look.
    policyCache.invalidate();
    await run({ ...state, caller: GUEST }, [{ kind: 'raw', writes: false, compile: (b) => checkTables(b, model) }]);
    policyCache.snapshot(GUEST).policy();
    return { status: 200, body: '{"status":"ok"}' };
  },
};
