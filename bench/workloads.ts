// The requests. Every contestant gets the same ones, in the same order.
import { signToken } from '../functions/engine/auth/own-tokens.ts';
import { PRODUCTS, PROJECTS_PER_USER, projectOf, searchWord, sessionOf, strangerTo, teamOf } from './data-set.ts';
import { JWT_SECRET, type Workload } from './names.ts';

const CALLERS = 1000;
const REQUESTS_PER_CALLER = 6;

export interface Ask {
  readonly method: string;
  readonly path: string;
  readonly token: string;
  /** JSON. */
  readonly body?: string;
}

export function tokenOf(user: number, roles: readonly string[] = []): Promise<string> {
  return signToken(JWT_SECRET, String(user), sessionOf(user), roles);
}

export function withFilter(path: string, filter: object): string {
  return `${path}?filter=${encodeURIComponent(JSON.stringify(filter))}`;
}

export function donation(project: number): Omit<Ask, 'token'> {
  return { method: 'PATCH', path: `/projects/${project}/donate?amount=1.25` };
}

export function searchFor(search: string): Omit<Ask, 'token'> {
  return { method: 'GET', path: withFilter('/projects', { search, limit: 20 }) };
}

function newLocation(nth: number): Omit<Ask, 'token'> {
  const create = [1, 2, 3].map((i) => ({ productId: `${((nth * 3 + i) % PRODUCTS) + 1}`, available: i, total: 10 }));
  const body = { name: `Depot ${nth}`, city: 'Burlingame', inventory: { create } };
  return { method: 'POST', path: withFilter('/locations', { include: 'inventory' }), body: JSON.stringify(body) };
}

/** The caller's nth request. Rowgate reads the filters; the others have them written into their routes. */
export function requestOf(workload: Workload, users: number, caller: number, nth: number): Omit<Ask, 'token'> {
  const owners = [caller, teamOf(users, caller), strangerTo(users, caller)];
  const project = (choices: number) => projectOf(users, owners[nth % choices] as number, caller + nth);
  const transfers = { relation: 'transfers', scope: { order: 'id desc', limit: 5, include: 'user' } };
  const nested = { where: { ownerId: caller }, limit: 20, include: ['owner', transfers] };
  const sums = { groupBy: ['projectId'], aggregate: { n: 'count', total: { sum: 'amount' } } };
  return {
    one: { method: 'GET', path: `/projects/${project(3)}` },
    list: { method: 'GET', path: withFilter('/transfers', { limit: 50, include: 'project' }) },
    nested: { method: 'GET', path: withFilter('/projects', nested) },
    write: donation(project(2)),
    search: searchFor(searchWord(users, caller + nth)),
    sum: { method: 'GET', path: withFilter('/transfers', sums) },
    create: newLocation(caller + nth),
  }[workload];
}

let tokens: Promise<string[]> | undefined;

/** Takes the callers in turn, so that even a short load is spread over them. */
export async function spread(request: (caller: number, nth: number) => Omit<Ask, 'token'>): Promise<Ask[]> {
  tokens ??= Promise.all(Array.from({ length: CALLERS }, (_, i) => tokenOf(i + 1)));
  const signed = await tokens;
  return Array.from({ length: REQUESTS_PER_CALLER }).flatMap((_, pass) =>
    signed.map((token, i) => ({ ...request(i + 1, pass + i), token })),
  );
}

export async function asksOf(workload: Workload, users: number): Promise<Ask[]> {
  const asks = await spread((caller, nth) => requestOf(workload, users, caller, nth));
  if (workload !== 'create') return asks;
  // Only the admin may create a location.
  const token = await tokenOf(users, ['admin']);
  return asks.map((ask) => ({ ...ask, token }));
}

export function send(url: string, { method, path, token, body }: Ask): Promise<Response> {
  const headers = { authorization: `Bearer ${token}`, ...(body && { 'content-type': 'application/json' }) };
  return fetch(url + path, { method, headers, body: body ?? null });
}

/** The page of 50 rows that follows an id, by the cursor that Rowgate itself gives for that place. */
export async function pageAfter(url: string, token: string, resource: string, id: number): Promise<string> {
  const path = withFilter(resource, { where: { id: { gte: id } }, limit: 1 });
  const response = await send(url, { method: 'GET', path, token });
  const next = /<(.*)>/.exec(response.headers.get('link') ?? '')?.[1];
  if (!next) throw new Error(`GET ${path} gave no next page: ${response.status} ${await response.text()}`);
  const { after } = JSON.parse(new URL(next, url).searchParams.get('filter') ?? '{}');
  return withFilter(resource, { limit: 50, after });
}

/** Pages of projects, from 80% to 99% of the way through the table. */
export async function deepPages(url: string, users: number): Promise<Ask[]> {
  const token = await tokenOf(1);
  const paths: string[] = [];
  for (let percent = 80; percent < 100; percent++) {
    paths.push(await pageAfter(url, token, '/projects', (users * PROJECTS_PER_USER * percent) / 100));
  }
  return spread((_, nth) => ({ method: 'GET', path: paths[nth % paths.length] as string }));
}
