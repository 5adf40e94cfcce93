// Whatever was thrown -> an error that is safe to answer with and to log.
import { ApiError, ConfigurationError } from './errors.ts';

/** The parts of V8's messages that describe code. Any other message may hold a row's values, whatever its class. */
const ABOUT_CODE =
  /^(?:Cannot (?:read|set) properties of (?:undefined|null)|[a-z_$][\w$.()?]* is not (?:a function|a constructor|defined|iterable)$)/i;

function reasonOf(thrown: unknown): string {
  if (!(thrown instanceof Error)) return 'a value that is not an Error was thrown';
  const { name, message, stack = '' } = thrown;
  const safe = thrown instanceof ConfigurationError ? message : ABOUT_CODE.exec(message)?.[0];
  // A stack starts with the message, whose lines can look like frames.
  const frames = (stack.replace(message, '').match(/^ +at .*/gm) ?? []).map((frame) => frame.trimStart());
  return [safe ? `${name}: ${safe}` : name, ...frames.slice(0, 5)].join(' ');
}

export function asApiError(thrown: unknown): ApiError {
  // Untyped code can make one with a code that has no status.
  if (thrown instanceof ApiError && thrown.statusCode) return thrown;
  return new ApiError(
    'INTERNAL_ERROR',
    'Something went wrong on the server. Quote the request id when you report it.',
    {
      reason: reasonOf(thrown),
      cause: thrown,
    },
  );
}
