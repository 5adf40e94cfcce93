// The routes that no table or method declares: the batch and the health check.
import type { Engine } from '../run/state.ts';
import { keyParameter } from './describe-generated.ts';
import { arrayOf, objectOf, STRING } from './json-schema.ts';
import { BODY_FAILURES, body, type Described, failures, ok } from './shared-parts.ts';

export const API_TAG = 'API';

export function describeApiRoutes(engine: Engine): Described[] {
  const headers = { type: 'object', additionalProperties: STRING };
  const request = objectOf({ method: STRING, path: STRING, body: {}, headers }, ['method', 'path']);
  const response = objectOf({ status: { type: 'integer' }, body: {}, headers }, ['status', 'body']);
  return [
    {
      method: 'POST',
      path: '/batch',
      operationId: 'batch',
      tags: [API_TAG],
      summary: 'Run several requests as one transaction',
      description:
        'The first failure is the answer, with its place in `details.index`, and nothing is written. A request that is too long for a URL can be sent alone, as `request`.',
      parameters: keyParameter(engine),
      requestBody: body({
        anyOf: [{ ...arrayOf(request), maxItems: engine.limits.batchRequests }, objectOf({ request }, ['request'])],
      }),
      responses: {
        ...ok('The answer to each request', { anyOf: [arrayOf(response), response] }),
        ...failures(403, 404, 412, ...BODY_FAILURES),
      },
    },
    {
      method: 'GET',
      path: '/health',
      operationId: 'health',
      tags: [API_TAG],
      summary: 'Whether the API can serve requests',
      security: [],
      parameters: [{ name: 'check', in: 'query', schema: { const: 'schema' } }],
      responses: { ...ok('It can', objectOf({ status: { const: 'ok' } }, ['status'])), ...failures() },
    },
  ];
}
