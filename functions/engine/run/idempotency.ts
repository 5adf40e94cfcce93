// `Idempotency-Key`: who may use one, and what a second request with it gets.

import { createHash } from 'node:crypto';
import { ApiError } from '../errors.ts';
import { type Caller, claimOf } from '../model/caller.ts';
import { isPlainObject } from '../model/validators.ts';
import { findResults, type IdempotencyKey, TAKEN } from '../sql/idempotency.ts';
import { claimsUsedBy } from './claims.ts';
import type { Result } from './commit.ts';
import { selectRows, signalIn } from './send.ts';
import type { Engine, RequestState } from './state.ts';

export function cannotHonour(why: string): ApiError {
  return new ApiError(
    'BAD_REQUEST',
    `\`Idempotency-Key\` cannot be honoured, because ${why}. Send the request without it.`,
  );
}

/** A client that builds its request again may not put the keys in the same order. */
function sortKeys(_key: string, value: unknown): unknown {
  if (!isPlainObject(value) || 'rawJSON' in value) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

function hashOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value, sortKeys)).digest('base64url');
}

const usedClaims = new WeakMap<Engine, readonly string[]>();

function claimsSuffix(engine: Engine, { claims }: Caller): string {
  const names = usedClaims.get(engine) ?? claimsUsedBy(engine);
  usedClaims.set(engine, names);
  // An issuer may list a caller's groups in another order in their next token.
  const values = names
    .map((name) => claimOf(claims, name))
    .map((value) => (Array.isArray(value) ? value.toSorted() : value));
  return names.length > 0 ? `.${hashOf([names, values])}` : '';
}

/** `request` is everything that decides what the request does. */
export function parseKey(
  { engine, caller }: RequestState,
  header: string,
  request: unknown,
): IdempotencyKey | ApiError {
  const table = engine.model.engineTables.idempotencyKeys;
  // The draft standard puts the key in quotes. Most clients do not.
  const key = /^"(.*)"$/.exec(header)?.[1] ?? header;
  if (!/^[\x20-\x7e]{1,255}$/.test(key)) return cannotHonour('it is not 1 to 255 printable ASCII characters');
  if (!table) return cannotHonour('the schema does not export `idempotencyKeysTable()`');
  if (caller.id === null) return cannotHonour('a key belongs to a caller, and guests cannot be told apart');
  // An API key may be narrower than its user, so it is never answered with what was stored for them.
  const holder = caller.key ? `${caller.id} ${caller.key.id}` : caller.id;
  return { table, caller: holder, key, request: hashOf(request) + claimsSuffix(engine, caller) };
}

export function isKeyTaken(thrown: unknown): boolean {
  return signalIn(thrown) === TAKEN;
}

/** The first request's result for each query, or undefined if the key has expired since it was found taken. */
export async function replay(state: RequestState, key: IdempotencyKey, count: number): Promise<Result[] | undefined> {
  const [request, text] = (await selectRows(state, findResults(key)))[0] ?? [];
  if (request === undefined) return undefined;
  const [bare] = key.request.split('.');
  // A row that was stored without claims is replayed whatever they are. A refusal would have its client write again.
  if (request !== key.request && request !== bare) {
    throw new ApiError(
      'IDEMPOTENCY_KEY_REUSED',
      request?.split('.')[0] === bare
        ? 'This `Idempotency-Key` was used for the same request under a token with other claims, and that write stands.'
        : 'This `Idempotency-Key` was used for a different request. Use a new key for each.',
    );
  }
  const stored = JSON.parse(text ?? '{}') as Record<number, [string, string | null] | undefined>;
  return Array.from({ length: count }, (_, i) => ({ body: stored[i]?.[0] ?? null, meta: stored[i]?.[1] ?? null }));
}
