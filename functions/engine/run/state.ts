// What the stages share: the engine for the life of an isolate, and a call for one request.
import type { Vocabulary } from '../access/check-lines.ts';
import type { Policy } from '../access/policy.ts';
import type { LivePolicy } from '../access/policy-cache.ts';
import type { RowRoles } from '../access/row-roles.ts';
import type { Accounts } from '../accounts/options.ts';
import type { MethodShape, Verb } from '../app/types.ts';
import type { Authenticate } from '../auth/authenticate.ts';
import type { Env } from '../db/connect.ts';
import type { Database } from '../db/database.ts';
import type { ApiError } from '../errors.ts';
import type { Limits } from '../limits.ts';
import type { Caller } from '../model/caller.ts';
import type { Model, Resource } from '../model/resource.ts';
import type { Operation } from '../query/tree.ts';
import type { Builder } from '../sql/builder.ts';

/** An app's function, with the types that it was written against left behind. */
export type AppFunction = (context: object) => unknown;

export interface Method {
  readonly name: string;
  readonly resource: Resource;
  readonly verbs: readonly Verb[];
  readonly segments: readonly string[];
  readonly definition: MethodShape & { readonly statements?: AppFunction; readonly handler?: AppFunction };
}

export type HookName = 'beforeSave' | 'beforeDelete' | 'afterSave' | 'afterDelete';

export interface Engine {
  readonly model: Model;
  readonly limits: Limits;
  readonly methods: readonly Method[];
  readonly hooks: ReadonlyMap<Resource, Readonly<Partial<Record<HookName, AppFunction>>>>;
  readonly accounts: Accounts | undefined;
  readonly authenticate: Authenticate;
  readonly vocabulary: Vocabulary;
  readonly rowRoles: RowRoles;
  /** The policy file alone. */
  readonly policy: Policy;
  readonly live: LivePolicy;
  readonly replaceOnPut: boolean;
}

export interface Call {
  readonly engine: Engine;
  readonly caller: Caller;
  readonly env: Env;
  readonly database: Database;
  /** For `Server-Timing`. */
  readonly usage: { trips: number; databaseMs: number };
  /** The `Context` that hooks and handlers get. */
  context(): object;
  /** Logs a failure that does not fail the request. */
  report(error: unknown): void;
}

export type Job =
  | Operation<unknown>
  /** Statements of the engine's own or from Drizzle. With `as`, they get that caller's grants. */
  | {
      readonly kind: 'custom';
      readonly writes: boolean;
      readonly as?: Caller;
      readonly callerId?: string;
      compile(b: Builder): void;
    }
  /** An error to answer with, unless a job before it is refused. */
  | { readonly kind: 'fail'; readonly error: ApiError };

/** The jobs of one request. */
export interface Unit {
  readonly jobs: readonly Job[];
  readonly conflicts?: Readonly<Record<string, string>> | undefined;
}

export interface Result {
  /** JSON text, or null for a job that gives none. */
  readonly body: string | null;
  /** A row's tag, or a page's last position. */
  readonly mark: string | null;
}
