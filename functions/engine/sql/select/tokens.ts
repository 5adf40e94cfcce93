// SQL text as the words, names and symbols that Postgres would see in it.

export interface Token {
  /** A `word` is a keyword or a name without quotes. A `constant` is a string or a number. */
  readonly kind: 'word' | 'name' | 'parameter' | 'constant' | 'symbol';
  /** A word in lower case, a name without its quotes, and anything else as it was written. */
  readonly value: string;
  /** As it was written, after a space if it followed one or a comment. */
  readonly text: string;
}

const GAP = /(?:\s+|--[^\r\n]*)*/y;
const COMMENT_EDGE = /\/\*|\*\//g;

const PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  [
    'constant',
    /e'(?:[^'\\]|\\.|'(?:[ \t\r]*\n\s*)?')*'|'(?:[^']|'(?:[ \t\r]*\n\s*)?')*'|(\$(?:[\p{L}_][\p{L}\d_]*)?\$).*?\1|\d+(?:\.\d*)?(?:e[+-]?\d+)?/isuy,
  ],
  ['parameter', /\$\d+/y],
  ['name', /"(?:[^"]|"")*"/y],
  ['word', /[a-z_\u0080-\uffff][\w$\u0080-\uffff]*/iy],
  ['symbol', /\/\*|(?:(?!--|\/\*)[-+*/<>=~!@#%^&|`?])+|./sy],
];

function matchAt(pattern: RegExp, sql: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.exec(sql)?.[0] ?? '';
}

/** Where the space and the comments that start here end. Comments nest, and one that never ends is left as a symbol. */
function gapEnd(sql: string, from: number): number {
  const at = from + matchAt(GAP, sql, from).length;
  if (!sql.startsWith('/*', at)) return at;
  COMMENT_EDGE.lastIndex = at;
  let depth = 0;
  for (let edge = COMMENT_EDGE.exec(sql); edge; edge = COMMENT_EDGE.exec(sql)) {
    depth += edge[0] === '/*' ? 1 : -1;
    if (depth === 0) return gapEnd(sql, COMMENT_EDGE.lastIndex);
  }
  return at;
}

function valueIn(kind: Token['kind'], text: string): string {
  if (kind === 'name') return text.slice(1, -1).replaceAll('""', '"');
  return kind === 'word' ? text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : text;
}

export function tokensOf(sql: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; ; ) {
    const gap = gapEnd(sql, at) - at;
    at += gap;
    const [kind, pattern] = PATTERNS.find(([, one]) => matchAt(one, sql, at)) ?? [];
    if (!kind || !pattern) return tokens;
    const text = matchAt(pattern, sql, at);
    at += text.length;
    tokens.push({ kind, value: valueIn(kind, text), text: gap ? ` ${text}` : text });
  }
}

export const isName = (token: Token | undefined): boolean => token?.kind === 'word' || token?.kind === 'name';

/** The keyword or symbol at this place, or nothing. After a dot or `as`, a keyword is a plain name. */
export function syntaxAt(tokens: readonly Token[], at: number): string {
  const [before, token] = [tokens[at - 1], tokens[at]];
  if (token?.kind === 'symbol') return token.value;
  const isLabel = before?.kind !== 'name' && (before?.value === '.' || before?.value === 'as');
  return token?.kind === 'word' && !isLabel ? token.value : '';
}

/** The parts of a dotted name that starts here. It takes up one token less than twice their number. */
export function dottedAt(tokens: readonly Token[], at: number): string[] {
  const token = tokens[at];
  if (!token || !isName(token)) return [];
  return [token.value, ...(syntaxAt(tokens, at + 1) === '.' ? dottedAt(tokens, at + 2) : [])];
}

export function isWrite(tokens: readonly Token[], at: number): boolean {
  return ['insert', 'update', 'delete', 'merge'].includes(syntaxAt(tokens, at));
}

/** Where the statement proper starts, after any WITH clause. */
export function verbAt(tokens: readonly Token[]): number {
  let depth = 0;
  const at = tokens.findIndex((_, i) => {
    const word = syntaxAt(tokens, i);
    depth += Number(word === '(') - Number(word === ')');
    return depth === 0 && (word === 'select' || isWrite(tokens, i));
  });
  return syntaxAt(tokens, 0) === 'with' ? Math.max(at, 0) : 0;
}
