// A query string or form with bracket keys -> nested values. Unlike `qs`, it never drops or flattens what it is given.
import { ApiError, quote } from '../errors.ts';
import { type Limits, overLimit } from '../limits.ts';

export type Parameters = Record<string, unknown>;

/** Leaves given for one key, and the keys below it. */
interface Node {
  readonly leaves: string[];
  readonly children: Map<string, Node>;
  /** From `[]`. */
  readonly appended: Node[];
}

const KEY = /^([^[\]]+)((?:\[[^[\]]*\])*)$/;
const INDEX = /^(?:0|[1-9]\d{0,8})$/;

/** Each name and bracket costs memory, however short it is. */
const MAX_NODES = 20_000;

const emptyNode = (): Node => ({ leaves: [], children: new Map(), appended: [] });

export function decode(text: string): string {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text;
  } catch {
    throw new ApiError(
      'BAD_REQUEST',
      'The request has a `%` that is not valid percent-encoded UTF-8. Write a `%` as `%25`.',
    );
  }
}

function build({ leaves, children, appended }: Node, path: string): unknown {
  if (leaves.length > 0 && children.size + appended.length > 0) {
    throw new ApiError('BAD_REQUEST', `${quote(path)} is given both with and without brackets after it. Use one form.`);
  }
  if (leaves.length > 0) return leaves.length === 1 ? leaves[0] : leaves;
  const entries = [...children].map(([key, child]) => [key, build(child, `${path}[${key}]`)] as const);
  if (entries.every(([key]) => INDEX.test(key))) {
    const indexed = entries.sort(([a], [b]) => Number(a) - Number(b)).map(([, value]) => value);
    // A spread would leave each list spare room, many times what its two brackets took to send.
    return indexed.concat(appended.map((child) => build(child, `${path}[]`)));
  }
  if (appended.length > 0)
    throw new ApiError('BAD_REQUEST', `${quote(path)} is given both as a list and as an object.`);
  return Object.fromEntries(entries);
}

/** The decoded name and value of each parameter, and its text as sent. */
export function pairsOf(queryString: string): { name: string; value: string; raw: string }[] {
  return queryString
    .split('&')
    .filter((raw) => raw !== '')
    .map((raw) => {
      const text = raw.replaceAll('+', ' ');
      const at = text.includes('=') ? text.indexOf('=') : text.length;
      return { name: decode(text.slice(0, at)), value: decode(text.slice(at + 1)), raw };
    });
}

export function parseQueryString(queryString: string, limits: Limits): Parameters {
  const root = emptyNode();
  let nodes = 0;
  for (const { name, value } of pairsOf(queryString)) {
    const match = KEY.exec(name);
    if (!match) throw new ApiError('BAD_REQUEST', `The parameter ${quote(name)} has unbalanced brackets or no name.`);
    const [, first = '', brackets = ''] = match;
    const keys = brackets ? [first, ...brackets.slice(1, -1).split('][')] : [first];
    if (keys.length > limits.jsonDepth + 1)
      throw overLimit(limits, 'jsonDepth', `${quote(first)} is nested too deeply`);
    let node = root;
    for (const key of keys) {
      const known = node.children.get(key);
      if (!known && ++nodes > MAX_NODES) {
        throw new ApiError(
          'PAYLOAD_TOO_LARGE',
          'The form or query string has over 20,000 names and brackets. Send JSON.',
        );
      }
      const child = known ?? emptyNode();
      if (key === '') node.appended.push(child);
      else node.children.set(key, child);
      node = child;
    }
    node.leaves.push(value);
  }
  return Object.fromEntries([...root.children].map(([key, child]) => [key, build(child, key)]));
}
