// The id that ties a response to its log line.

/** The client's own, if it is safe in a header and a log. */
export function requestIdOf(request: Request): string {
  const offered = request.headers.get('x-request-id');
  return offered && /^[\w.:-]{1,64}$/.test(offered) ? offered : crypto.randomUUID();
}
