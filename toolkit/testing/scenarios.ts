// Access tests as tables: who asks for what, what they get, and what they must not see.
import { AssertionError } from 'node:assert';
import type { ApiResponse, TestApi } from './start-api.ts';

export interface Scenario {
  /** A username to log in as. `guest`, or none, sends no token. */
  readonly caller?: string;
  readonly method: string;
  readonly path: string;
  readonly body?: unknown;
  readonly headers?: Readonly<Record<string, string>>;
  readonly status: number;
  /** Each must appear in the response's text. */
  readonly contains?: readonly (string | RegExp)[];
  /** None may appear in the response's text. */
  readonly omits?: readonly (string | RegExp)[];
}

// A login costs a password hash, so each caller logs in once for each API.
const tokens = new WeakMap<TestApi, Map<string, Promise<string>>>();

function tokenOf(api: TestApi, caller: string): Promise<string> {
  const known = tokens.get(api) ?? new Map<string, Promise<string>>();
  const token = known.get(caller) ?? api.login(caller);
  tokens.set(api, known.set(caller, token));
  return token;
}

/** A title for the test, such as `guest: GET /transfers is 401`. */
export function nameScenario({ caller = 'guest', method, path, status }: Scenario): string {
  return `${caller}: ${method} ${path} is ${status}`;
}

/**
 * Makes the request, and throws an `AssertionError` that lists every expectation it missed. Works with any runner.
 *
 * @example
 * for (const scenario of scenarios) test(nameScenario(scenario), () => checkScenario(api, scenario));
 */
export async function checkScenario(api: TestApi, scenario: Scenario): Promise<ApiResponse> {
  const { caller = 'guest', method, path, body, headers, status, contains = [], omits = [] } = scenario;
  const token = caller === 'guest' ? undefined : await tokenOf(api, caller);
  const response = await api.request(method, path, { token, body, headers });
  const appears = (part: string | RegExp) =>
    typeof part === 'string' ? response.text.includes(part) : response.text.search(part) >= 0;
  const misses = [
    ...(response.status === status ? [] : [`the status was ${response.status}`]),
    ...contains.filter((part) => !appears(part)).map((part) => `${part} is missing`),
    ...omits.filter(appears).map((part) => `${part} must not appear`),
  ];
  if (misses.length === 0) return response;
  throw new AssertionError({
    message: `${nameScenario(scenario)}, but ${misses.join(', and ')}. The response: ${response.text.slice(0, 2000)}`,
  });
}
