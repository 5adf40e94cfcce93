// Why a token is refused. The client is told little, and the log is told the cause.
import { errors } from 'jose';
import { ApiError, quote } from '../errors.ts';

/** `reason` is logged, so it may name the app's own settings, but nothing that the token holds. */
export function badToken(why: string, reason = `the token ${why}`): ApiError {
  return new ApiError('INVALID_TOKEN', `The token ${why}. Log in again, or send the request without it.`, { reason });
}

/** `issuer` is a trusted one's name, as the app gives it. */
export function invalidToken(cause: string, issuer?: string): ApiError {
  return badToken('is not valid', issuer === undefined ? cause : `${issuer}: ${cause}`);
}

// jose's own messages can quote the token's header.
function causeOf(error: unknown): string {
  if (error instanceof errors.JWTClaimValidationFailed) {
    const claim = `the claim ${quote(error.claim)}`;
    if (error.reason === 'missing') return `${claim} is missing`;
    if (error.reason === 'invalid') return `${claim} is not a number`;
    return error.claim === 'nbf' ? 'the token is not valid yet' : `${claim} has no accepted value`;
  }
  if (error instanceof errors.JOSEAlgNotAllowed) return "the token's algorithm is not accepted";
  if (error instanceof errors.JWKSNoMatchingKey) return "no key has the token's key id and algorithm";
  if (error instanceof errors.JWSSignatureVerificationFailed) return 'the signature does not match';
  return error instanceof errors.JOSEError ? 'the token is malformed' : 'the key cannot be used';
}

/** For whatever verifying a token of `issuer` threw. */
export function refusalOf(error: unknown, issuer: string): ApiError {
  if (error instanceof ApiError) return error;
  if (error instanceof errors.JWTExpired) return badToken('has expired', `${issuer}: the token has expired`);
  return invalidToken(causeOf(error), issuer);
}
