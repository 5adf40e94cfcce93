// An error that follows a commit. A client that took it for a failed write would write again.
import { ApiError } from '../errors.ts';
import { asApiError } from '../unexpected-error.ts';

export function afterCommit(thrown: unknown): ApiError {
  const error = asApiError(thrown);
  // Any other message may be the app's own, written for its users.
  const isOurs = error.statusCode >= 500 || error.code === 'LIMIT_EXCEEDED';
  const lead = isOurs ? 'A write of this request was committed, and stands. Only what came after it failed: ' : '';
  const reason = error.reason ?? (error.code === 'MISCONFIGURED' ? error.message : undefined);
  return new ApiError(error.code, lead + error.message, {
    ...error,
    reason,
    ...('cause' in error && { cause: error.cause }),
    details: { ...error.details, committed: true },
  });
}
