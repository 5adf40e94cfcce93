// The state that a request's stages share, and the same for code that runs outside a request.
import { databaseFor, type Env } from '../db/connect.ts';
import { ConfigurationError } from '../errors.ts';
import { GUEST } from '../model/caller.ts';
import { isStorable } from '../model/validators.ts';
import type { Engine, RequestState } from '../run/state.ts';
import { createUsage, type Usage, unmetered } from '../run/usage.ts';
import { appContext } from './context.ts';
import { run } from './execute.ts';

type Report = RequestState['report'];

export function guestState(engine: Engine, env: Env, usage: Usage, report: Report, request?: Request): RequestState {
  return { engine, caller: GUEST, env, database: databaseFor(env), usage, request, contextOf: appContext, report };
}

/** `inUrl` is the parameter `access_token`. */
export async function signIn(guest: RequestState, request: Request, inUrl: unknown): Promise<RequestState> {
  const { authenticate, accountServices } = guest.engine;
  const findKey = accountServices?.findKey;
  return { ...guest, caller: await authenticate(request, inUrl, guest.env, findKey && ((key) => findKey(guest, key))) };
}

async function requestContext(engine: Engine, env: Env, report: Report, request: Request): Promise<object> {
  // The rest of the query string is the app's own, and need not follow the API's grammar.
  const tokens = new URL(request.url).searchParams.getAll('access_token');
  const inUrl = tokens.length > 1 ? tokens : tokens[0];
  const state = await signIn(guestState(engine, env, createUsage(), report, request), request, inUrl);
  // The code may act on `caller` alone, and only the stamp knows of a logout or a revoked key.
  if (state.caller.session ?? state.caller.key) await run(state, []);
  return appContext(state, { signal: () => request.signal });
}

/** What `api.context` gives. */
export function outsideContext(engine: Engine, env: Env, report: Report, as: unknown): object | Promise<object> {
  if (typeof (as as Partial<Request> | null | undefined)?.headers?.get === 'function')
    return requestContext(engine, env, report, as as Request);
  const guest = guestState(engine, env, unmetered(), report);
  if (as === undefined || as === null) return appContext(guest);
  const isId =
    typeof as === 'string' ? as !== '' && isStorable(as) : typeof as === 'bigint' || Number.isSafeInteger(as);
  if (!isId) throw new ConfigurationError("`as` takes a Request, such as Hono's `c.req.raw`, or a caller's id.");
  return appContext({ ...guest, caller: { ...GUEST, id: String(as) } });
}
