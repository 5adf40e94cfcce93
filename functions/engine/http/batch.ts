// `POST /batch`: several requests as one transaction.
import { ApiError, quote } from '../errors.ts';
import { overLimit } from '../limits.ts';
import { isPlainObject, isStorable } from '../model/validators.ts';
import { parseQueryString } from '../query/parse-query-string.ts';
import type { Call } from '../run/state.ts';
import { asApiError } from '../unexpected-error.ts';
import {
  type Answer,
  type Asked,
  NO_CONTENT,
  type Plan,
  refusePreconditions,
  refuseUnknownParameters,
} from './route.ts';
import type { Router } from './router.ts';
import { runPlans } from './run-requests.ts';

const KEYS = ['method', 'path', 'body', 'headers'];
const HEADERS = ['if-match', 'if-none-match', 'content-type', 'accept'];

function invalid(problem: string): ApiError {
  return new ApiError('INVALID_BODY', `${problem} A batch is an array of {method, path, body?, headers?}.`);
}

function headersOf(headers: unknown): Map<string, string> {
  if (!isPlainObject(headers)) throw invalid('`headers` must be an object.');
  const entries = Object.entries(headers).map(([name, value]): [string, string] => {
    if (HEADERS.includes(name.toLowerCase()) && typeof value === 'string') return [name.toLowerCase(), value];
    throw invalid(
      `A request in a batch takes only \`If-Match\` and \`If-None-Match\`, as text, and not ${quote(name)}.`,
    );
  });
  return new Map(entries);
}

function planItem(call: Call, router: Router, root: string, item: unknown): Plan {
  if (
    !isPlainObject(item) ||
    typeof item.method !== 'string' ||
    typeof item.path !== 'string' ||
    !isStorable(item.path)
  ) {
    throw invalid('Each request needs a `method` and a `path`.');
  }
  const extra = Object.keys(item).find((key) => !KEYS.includes(key));
  if (extra !== undefined) throw invalid(`Unknown key ${quote(extra)}.`);
  if (!item.path.startsWith('/')) throw invalid('A `path` starts with `/`, below the root of the API.');
  const method = item.method.toUpperCase();
  const [, path = '', query = ''] = /^([^?]*)\??(.*)$/s.exec(item.path) ?? [];
  const route = router.find(method, path);
  if (!route) throw router.notFound(method, path);
  if (!('plan' in route)) {
    throw new ApiError(
      'BAD_REQUEST',
      `${quote(route.template)} cannot be part of a batch, since it does more than run statements.`,
    );
  }
  const headers = headersOf(item.headers ?? {});
  const parameters = parseQueryString(query, call.engine.limits);
  if ('access_token' in parameters) throw invalid("Every request in a batch runs under the batch's own token.");
  const plan = route.plan(call, {
    method,
    address: root + path,
    query,
    parameters,
    body: item.body ?? undefined,
    isForm: false,
    header: (name) => headers.get(name.toLowerCase()),
  });
  return method === 'HEAD' ? { ...plan, answer: (results) => ({ status: plan.answer(results).status }) } : plan;
}

function itemJson({ status, body = 'null', headers }: Answer): string {
  // A list that was cut at its page has to say so.
  return `{"status":${status},"body":${body}${headers?.Link ? `,"headers":${JSON.stringify(headers)}` : ''}}`;
}

export async function runBatch(call: Call, router: Router, asked: Asked): Promise<Answer> {
  const { limits } = call.engine;
  refuseUnknownParameters(asked, []);
  refusePreconditions(asked);
  if (!Array.isArray(asked.body)) throw invalid('The body is not an array.');
  if (asked.body.length > limits.batchRequests)
    throw overLimit(limits, 'batchRequests', 'The batch has too many requests');
  const root = asked.address.replace(/\/batch\/?$/i, '');
  const plans = asked.body.map((item): Plan => {
    try {
      return planItem(call, router, root, item);
    } catch (error) {
      // It keeps its place, since a request before it may fail first.
      return { jobs: [{ kind: 'fail', error: asApiError(error) }], answer: () => NO_CONTENT };
    }
  });
  const [answers, headers] = await runPlans(call, asked, plans, true);
  return { status: 200, body: `[${answers.map(itemJson).join(',')}]`, headers };
}
