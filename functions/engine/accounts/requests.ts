// What the routes of the accounts share: who may call them, the rules for a password, and their kind of query.
import { createHash, randomBytes } from 'node:crypto';
import * as z from 'zod';
import { ApiError } from '../errors.ts';
import type { Resource } from '../model/resource.ts';
import type { RequestState } from '../run/state.ts';
import type { AnyQuery } from '../run/transaction.ts';
import type { Builder } from '../sql/builder.ts';
import { sweep } from '../sql/idempotency.ts';
import type { Accounts } from './options.ts';

export const OFFERED = z
  .string('must be a string')
  .min(1, "can't be blank")
  .max(1024, 'must be at most 1024 characters long');
export const CHOSEN = OFFERED.min(8, 'must be at least 8 characters long');

/** Gives the answer as JSON text, or nothing. `network` is the caller's, if the app limits logins by address. */
export type Handler = (
  state: RequestState,
  accounts: Accounts,
  body: Record<string, unknown>,
  network: string | undefined,
) => Promise<string | undefined>;

export const raw = (writes: boolean, compile: (b: Builder) => void): AnyQuery => ({ kind: 'raw', writes, compile });

/** The last query of its transaction, so that it never holds a row that another wants while it waits for that other. */
export const sweeping = (table: Resource): AnyQuery => raw(true, (b) => b.add(sweep(table).text));

export function signedIn({ caller }: RequestState): string {
  if (caller.id === null)
    throw new ApiError('AUTHORIZATION_REQUIRED', 'Log in first, and send the token in the Authorization header.');
  return caller.id;
}

export function refuseKey({ caller }: RequestState): void {
  if (caller.key) throw new ApiError('ACCESS_DENIED', 'An API key cannot manage keys or credentials. Log in instead.');
}

export function sessionOf(state: RequestState): string {
  signedIn(state);
  refuseKey(state);
  if (state.caller.session) return state.caller.session;
  throw new ApiError('BAD_REQUEST', "This token is from an outside issuer. Use the issuer's own pages.");
}

export const randomSecret = (): string => randomBytes(32).toString('base64url');

/** A secret of 256 random bits cannot be guessed, so it needs no salt and no slow hash. */
export const hashSecret = (secret: string): string => createHash('sha256').update(secret).digest('base64url');
