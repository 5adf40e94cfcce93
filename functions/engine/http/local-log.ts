// The log of `npm start`. It is read by the person who sent the request, so it may hold values, which no deployed log does.
import type { Env } from '../db/connect.ts';
import type { ApiError } from '../errors.ts';

/** The variable by which `npm start` asks for this log. It is given on wrangler's command line, and so is never deployed. */
export const LOCAL = 'ROWGATE_LOCAL';

export const isLocal = (env: Env): boolean => env[LOCAL] === 'true';

/** Nobody's text may start a line of its own, or steer the terminal. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

function framesOf({ stack = '', message }: Error): string[] {
  return stack.replace(message, '').match(/^ +at .*/gm) ?? [];
}

/** The status, the request, the caller and why. For a crash, the stack follows, which wrangler maps to the app's files. */
export function describeLocally(error: ApiError, method?: string, url?: string, callerId?: string | null): string {
  const { statusCode, code, message, reason, cause } = error;
  const who = callerId === undefined ? '' : ` as ${callerId === null ? 'a guest' : `user ${callerId}`}`;
  const what = url === undefined ? 'outside a request' : `${method} ${new URL(url).pathname}${who}`;
  const hint = code === 'MODEL_NOT_FOUND' ? 'a row that the caller may not read counts as missing' : reason;
  const isCrash = code === 'INTERNAL_ERROR' && 'cause' in error;
  const why = isCrash ? String(cause) : `${message}${hint && hint !== message ? ` (${hint})` : ''}`;
  const frames = isCrash && cause instanceof Error ? framesOf(cause) : [];
  return [`${statusCode} ${what}: ${why}`, ...frames].map(oneLine).join('\n');
}
