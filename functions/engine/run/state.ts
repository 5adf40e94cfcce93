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

export interface AccountServices {
  /** The caller behind an API key. Absent unless the app has keys. */
  readonly findKey: ((guest: RequestState, key: string) => Promise<Caller>) | undefined;
  /** `accounts` and `unguarded.accounts`, for the app's code. */
  callsFor(state: RequestState): { readonly guarded: object; readonly unguarded: object };
}

export interface Engine extends PolicySchema {
  readonly limits: Limits;
  readonly authenticate: Authenticate;
  /** The policy file alone. */
  readonly policy: Policy;
  readonly policyCache: PolicyCache;
  readonly replaceOnPut: boolean;
  /** What the built-in accounts add to the stages, if the app has them. */
  readonly accountServices?: AccountServices | undefined;
}

export interface OpenTransaction {
  /** Each waits for one call of the app's code. */
  readonly calls: (() => Promise<unknown>)[];
  /** What the after hooks will be told if it commits. */
  readonly events: string[];
  hasWritten: boolean;
}

export interface RequestState {
  readonly engine: Engine;
  readonly caller: Caller;
  readonly env: Env;
  readonly database: Database;
  readonly usage: Usage;
  /** Absent outside a request. */
  readonly request?: Request | undefined;
  /** Inside `interactive`. */
  readonly open?: OpenTransaction;
  /** The `Context` that hooks get under this state. */
  contextOf(state: RequestState): object;
  /** Logs a failure that does not fail the request. */
  report(error: unknown): void;
}
