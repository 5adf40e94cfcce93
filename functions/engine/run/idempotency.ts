// `Idempotency-Key`: who may use one, and what a second request with it gets.

import { createHash } from 'node:crypto';
import { ApiError } from '../errors.ts';
import { isPlainObject } from '../model/validators.ts';
import { findResults, type IdempotencyKey, TAKEN } from '../sql/idempotency.ts';
import type { Result } from './commit.ts';
import { selectRows, signalIn } from './send.ts';
import type { RequestState } from './state.ts';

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
  return {
    table,
    caller: caller.id,
    key,
    request: createHash('sha256').update(JSON.stringify(request, sortKeys)).digest('base64url'),
  };
}

export function isKeyTaken(thrown: unknown): boolean {
  return signalIn(thrown) === TAKEN;
}

/** The first request's result for each query, or undefined if the key has expired since it was found taken. */
export async function replay(state: RequestState, key: IdempotencyKey, count: number): Promise<Result[] | undefined> {
  const [request, text] = (await selectRows(state, findResults(key)))[0] ?? [];
  if (request === undefined) return undefined;
  if (request !== key.request) {
    throw new ApiError(
      'IDEMPOTENCY_KEY_REUSED',
      'This `Idempotency-Key` was used for a different request. Use a new key for each.',
    );
  }
  const stored = JSON.parse(text ?? '{}') as Record<number, [string, string | null] | undefined>;
  return Array.from({ length: count }, (_, i) => ({ body: stored[i]?.[0] ?? null, meta: stored[i]?.[1] ?? null }));
}
