// Runs before each test file. A mutant that breaks the SQL or the Worker must not pass for one that a test has caught.
const plainFetch = fetch;
// These tables have a trigger, rule, default or view that is broken on purpose.
const BROKEN = /^\/(samples|entries|stamps|brokens)$/;
globalThis.fetch = async (...request) => {
  const response = await plainFetch(...request);
  const text = response.status >= 500 && (await response.clone().text());
  if (text && !text.includes('STATEMENT_TIMEOUT') && !BROKEN.test(new URL(response.url).pathname))
    throw new Error(`The Worker answered ${response.url} with ${response.status}: ${text}`);
  return response;
};
