import { expect } from 'vitest';

/** A request's status, followed by the `reason` in its log line if it failed. */
export async function outcomeOf(api, method, path, options) {
  const { status, headers } = await api.request(method, path, options);
  if (status < 400) return `${status}`;
  const line = () => api.logs.find((text) => text.includes(headers.get('x-request-id')));
  await expect.poll(line, { interval: 5, timeout: 20_000 }).toBeDefined();
  return `${status} ${JSON.parse(line()).reason}`;
}
