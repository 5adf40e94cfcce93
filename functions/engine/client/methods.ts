// A remote method's route and input -> its request.
import { stringify } from './json.ts';
import { segment } from './rows.ts';
import type { CallOptions, Sent } from './transport.ts';
import type { Id } from './types.ts';

export type Input = Readonly<Record<string, unknown>>;

function asText(value: unknown): string {
  const json = stringify(value);
  return json.startsWith('"') ? JSON.parse(json) : json;
}

export function methodRequest(route: string, input: Input = {}, options: CallOptions = {}): Sent {
  const [method = '', template = ''] = route.split(' ');
  const path = template.replace(/\{(\w+)\}/g, (_, name: string) => {
    if (input[name] === undefined) throw new TypeError(`${route} needs \`${name}\`.`);
    return segment(input[name] as Id);
  });
  const rest = Object.entries(input).filter(([name, value]) => value !== undefined && !template.includes(`{${name}}`));
  if (method !== 'GET' && method !== 'DELETE') return { ...options, method, path, body: Object.fromEntries(rest) };
  const pairs = rest.flatMap(([name, value]) =>
    Array.isArray(value) ? value.map((item) => [`${name}[]`, asText(item)]) : [[name, asText(value)]],
  );
  return { ...options, method, path, query: pairs.length > 0 ? `?${new URLSearchParams(pairs)}` : '' };
}
