// JSON.parse, without its silent losses: rounded numbers and repeated keys.
import { ApiError, type ErrorCode, quote } from '../errors.ts';
import { type Limits, overLimit } from '../limits.ts';
import { Decimal, digitsOf } from '../model/decimal.ts';

const TOKEN = /["[\]{}]|-?\d[\d.e+-]*/gi;
const COLON = /\s*:/y;

function isRounded(source: string): boolean {
  if (source.length <= 15 && !/e/i.test(source)) return false;
  // So few digits fit a float, unless they are near the ends of its range.
  const size = Math.abs(Number(source));
  if (source.length <= 15 && size > 1e-300) return size === Number.POSITIVE_INFINITY;
  const exact = digitsOf(source)?.text;
  return exact === undefined || exact !== digitsOf(Number(source))?.text;
}

function keepDigits(_key: string, value: unknown, context?: { source?: string }): unknown {
  const source = typeof value === 'number' ? context?.source : undefined;
  return source !== undefined && isRounded(source) ? new Decimal(source) : value;
}

/** For JSON that Postgres wrote. */
export function parseTrustedJson(text: string): unknown {
  return /[\d.]{16}|\d[eE]/.test(text) ? JSON.parse(text, keepDigits) : JSON.parse(text);
}

export function endOfString(text: string, start: number): number {
  for (let i = start + 1; i < text.length; i++) {
    if (text[i] === '"') return i + 1;
    if (text[i] === '\\') i++;
  }
  return text.length;
}

/** `what` names the text in an error, and `code` is that error's. */
export function parseJson(text: string, what: string, code: ErrorCode, limits: Limits): unknown {
  const open: (Set<string> | undefined)[] = [];
  let rounded = false;
  try {
    TOKEN.lastIndex = 0;
    for (let match = TOKEN.exec(text); match; match = TOKEN.exec(text)) {
      const [token] = match;
      if (token === '"') {
        const end = endOfString(text, match.index);
        TOKEN.lastIndex = COLON.lastIndex = end;
        const keys = open.at(-1);
        if (!keys || !COLON.test(text)) continue;
        const inner = text.slice(match.index + 1, end - 1);
        const key = inner.includes('\\') ? (JSON.parse(`"${inner}"`) as string) : inner;
        if (keys.has(key)) throw new ApiError(code, `${what} has the key ${quote(key)} twice. Send each key once.`);
        keys.add(key);
      } else if (token === '{' || token === '[') {
        if (open.push(token === '{' ? new Set() : undefined) > limits.jsonDepth) {
          throw overLimit(limits, 'jsonDepth', `${what} is nested too deeply`);
        }
      } else if (token === '}' || token === ']') open.pop();
      else rounded ||= isRounded(token);
    }
    return rounded ? JSON.parse(text, keepDigits) : JSON.parse(text);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // V8's message may quote the text, which could be a password.
    throw new ApiError(code, `${what} is not valid JSON${/ at position \d+/.exec(error.message)?.[0] ?? ''}.`);
  }
}
