// Runs before each test file. A mutant that breaks the SQL or the Worker must not pass for one that a test has caught.
const plainFetch = fetch;
// These tables have a trigger, rule, default or view that is broken on purpose.
const BROKEN = /^\/(samples|entries|stamps|brokens)$/;
// These filters would fail on a row that the caller may not read, which is the very leak that their tests look for.
const POISONED = /%22meta(\.\w)?%22/;
globalThis.fetch = async (...request) => {
  const response = await plainFetch(...request);
  const text = response.status >= 500 && (await response.clone().text());
  const isExpected = BROKEN.test(new URL(response.url).pathname) || POISONED.test(response.url);
  if (text && !text.includes('STATEMENT_TIMEOUT') && !isExpected)
    throw new Error(`The Worker answered ${response.url} with ${response.status}: ${text}`);
  return response;
};
