// What the stages share: the engine for the life of an isolate, and the state of one request.

import type { PolicySchema } from '../access/check-lines.ts';
import type { Policy } from '../access/policy.ts';
import type { PolicyCache } from '../access/policy-cache.ts';
import type { Authenticate } from '../auth/authenticate.ts';
import type { Env } from '../db/connect.ts';
import type { Database } from '../db/database.ts';
import type { Limits } from '../limits.ts';
import type { Caller } from '../model/caller.ts';
import type { Usage } from './usage.ts';

export interface Engine extends PolicySchema {
  readonly limits: Limits;
  readonly authenticate: Authenticate;
  /** The policy file alone. */
  readonly policy: Policy;
  readonly policyCache: PolicyCache;
  readonly replaceOnPut: boolean;
}

export interface RequestState {
  readonly engine: Engine;
  readonly caller: Caller;
  readonly env: Env;
  readonly database: Database;
  readonly usage: Usage;
  /** The `Context` that hooks and handlers get. */
  context(): object;
  /** Logs a failure that does not fail the request. */
  report(error: unknown): void;
}
