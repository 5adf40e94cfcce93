// Runs before each test file. A mutant that breaks the SQL or the Worker must not pass for one that a test has caught.
const plainFetch = fetch;
globalThis.fetch = async (...request) => {
  const response = await plainFetch(...request);
  const text = response.status >= 500 && (await response.clone().text());
  if (text && !text.includes('STATEMENT_TIMEOUT')) throw new Error(`The Worker answered ${response.status}: ${text}`);
  return response;
};
