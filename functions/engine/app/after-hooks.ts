// Tells the after hooks of what a transaction committed.
import { parseTrustedJson } from '../query/parse-json.ts';
import type { RequestState } from '../run/state.ts';
import { decodeRows } from './decode-rows.ts';

interface WriteEvent {
  readonly resource: string;
  readonly action: 'create' | 'update' | 'delete';
  readonly rows: unknown[];
}

export async function runAfterHooks(state: RequestState, eventsJson: string): Promise<void> {
  for (const { resource: name, action, rows } of parseTrustedJson(eventsJson) as WriteEvent[]) {
    const resource = state.engine.model.resources.get(name);
    if (!resource || rows.length === 0) continue;
    const hooks = resource.hooks;
    try {
      await (action === 'delete' ? hooks.afterDelete : hooks.afterSave)?.({
        ...state.contextOf(state),
        action,
        rows: decodeRows(resource, rows),
      });
    } catch (error) {
      // The write stands, and an error in the response would have the client send it again.
      state.report(error);
    }
  }
}
