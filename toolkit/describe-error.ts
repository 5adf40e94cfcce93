/** One line for the terminal, with any password in a URL or a connection string masked. */
export function describeError(error: unknown): string {
  // A refused connection to a name with several addresses has no message of its own.
  const cause = error instanceof AggregateError && !error.message ? error.errors[0] : error;
  return (cause instanceof Error ? cause.message : String(cause))
    .replace(/(:\/\/[^\s:/]*:)\S*@/g, '$1***@')
    .replace(/\b(password=)[^\s&]+/gi, '$1***')
    .replace(/\s*\n\s*/g, ' ')
    .trim();
}
