// A remote method's route and input -> its request.
import { stringify } from './json.ts';
import { segment } from './rows.ts';
import { type CallOptions, LONGEST_URL, type Sent } from './transport.ts';
import type { Id } from './types.ts';

export type Input = Readonly<Record<string, unknown>>;

const ROOM_FOR_ROOT = 1000;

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
  const withBody = { ...options, method, path, body: Object.fromEntries(rest) };
  if (method !== 'GET' && method !== 'DELETE') return withBody;
  const pairs = rest.flatMap(([name, value]) =>
    Array.isArray(value) ? value.map((item) => [`${name}[]`, asText(item)]) : [[name, asText(value)]],
  );
  const query = pairs.length > 0 ? `?${new URLSearchParams(pairs)}` : '';
  // `POST /batch` would refuse a write with a handler, and a method takes its input from a body as well.
  const isLongDelete = method === 'DELETE' && path.length + query.length > LONGEST_URL - ROOM_FOR_ROOT;
  return isLongDelete ? withBody : { ...options, method, path, query };
}
