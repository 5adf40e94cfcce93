// The workloads as Hono routes, for every contestant that stands behind Hono.
import { type Context, Hono } from 'hono';
import { AMOUNT, type Caller, checkToken } from './check-token.ts';

/** Each read gives JSON text, or nothing if there is no such row. */
export interface Handlers {
  one(caller: Caller, id: number): Promise<string | undefined>;
  list(caller: Caller): Promise<string | undefined>;
  nested(caller: Caller): Promise<string | undefined>;
  /** False if the caller may not. */
  write(caller: Caller, id: number, amount: string): Promise<boolean>;
}

interface NewLocation {
  readonly name: string;
  readonly city: string;
  readonly inventory: { readonly create: readonly object[] };
}

/** Only the floor has these. */
export interface FeatureHandlers {
  search(caller: Caller, words: string): Promise<string | undefined>;
  sum(caller: Caller): Promise<string | undefined>;
  /** Nothing if the caller may not. */
  create(caller: Caller, location: NewLocation): Promise<string | undefined>;
}

const JSON_TYPE = { 'content-type': 'application/json' };

const status = (code: number) => new Response(null, { status: code });
export const json = (text: string | undefined) => (text ? new Response(text, { headers: JSON_TYPE }) : status(404));

export function signedIn(answer: (caller: Caller, c: Context) => Promise<Response>) {
  return async (c: Context) => {
    const caller = await checkToken(c.req.header('authorization'));
    return caller ? answer(caller, c) : status(401);
  };
}

function createWith({ create }: FeatureHandlers) {
  return signedIn(async (caller, c) => {
    const location = await c.req.json<NewLocation>();
    if (!/\S/.test(location.name ?? '') || !Array.isArray(location.inventory?.create)) return status(422);
    const text = await create(caller, location);
    return text ? json(text) : status(403);
  });
}

export function createRoutes({ one, list, nested, write }: Handlers, features?: FeatureHandlers): Hono {
  const idOf = (c: Context) => Number(c.req.param('id'));
  const routes = {
    '/projects/:id': signedIn((caller, c) => one(caller, idOf(c)).then(json)),
    // Two workloads share each of these paths. Only a search pays for parsing its filter.
    '/transfers': signedIn((caller, c) =>
      (features && c.req.url.includes('groupBy') ? features.sum : list)(caller).then(json),
    ),
    '/projects': signedIn((caller, c) =>
      features && c.req.url.includes('search')
        ? features.search(caller, JSON.parse(c.req.query('filter') ?? '{}').search).then(json)
        : nested(caller).then(json),
    ),
  };
  const donate = signedIn(async (caller, c) => {
    const amount = c.req.query('amount') ?? '';
    if (!AMOUNT.test(amount)) return status(422);
    return status((await write(caller, idOf(c), amount)) ? 204 : 403);
  });
  const app = new Hono().patch('/projects/:id/donate', donate);
  for (const [path, handler] of Object.entries(routes)) app.get(path, handler);
  if (features) app.post('/locations', createWith(features));
  return app;
}
