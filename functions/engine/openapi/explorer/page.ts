// The explorer's page and the script that starts Swagger UI on it. Every URL is relative, so any mount works.

export const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>API explorer</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="explorer/swagger-ui.css">
<style>
  body { margin: 0; }
  header { position: sticky; top: 0; z-index: 10; background: #1f2937; color: #fff; font: 14px sans-serif; }
  header form:not([hidden]) { display: flex; flex-wrap: wrap; gap: 8px; align-items: center; padding: 10px 20px; }
  header input, header button { padding: 6px 10px; border: 0; border-radius: 4px; font: inherit; }
  header output { margin-right: auto; }
  .swagger-ui .info { margin: 24px 0 0; }
  .swagger-ui .scheme-container { margin: 0; padding: 0; box-shadow: none; }
</style>
<header>
  <form hidden>
    <output aria-live="polite">Requests go as a guest until you log in.</output>
    <input name="account" aria-label="Username or email" placeholder="Username or email" autocomplete="username" required>
    <input name="password" aria-label="Password" placeholder="Password" type="password" autocomplete="current-password" required>
    <button>Log in</button>
  </form>
</header>
<main></main>
<script src="explorer/swagger-ui-bundle.js"></script>
<script src="explorer/start.js" type="module"></script>
</html>
`;

export const SCRIPT = `const spec = await (await fetch('openapi.json')).json();
document.title = spec.info.title;

// Swagger UI unfolds every reference, and relations lead from each table to all the others.
for (const { properties = {} } of Object.values(spec.components.schemas)) {
  for (const name of Object.keys(properties)) if (properties[name]['x-relation']) delete properties[name];
}

// Its own resolver parses the whole document, which takes seconds, to open one operation. All references here are local.
const at = (keys) => keys.reduce((node, key) => node?.[key], spec);
function unfold(node, open) {
  if (typeof node !== 'object' || node === null) return node;
  if (Array.isArray(node)) return node.map((item) => unfold(item, open));
  const { $ref: to } = node;
  if (typeof to === 'string') return open.includes(to) ? { type: 'object' } : unfold(at(to.split('/').slice(1)), [...open, to]);
  return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, unfold(value, open)]));
}
const resolveSubtree = async (_, path) => ({ spec: unfold(at(path), []), errors: [] });

const ui = SwaggerUIBundle({
  spec,
  plugins: [() => ({ fn: { resolveSubtree } })],
  domNode: document.querySelector('main'),
  docExpansion: 'none',
  defaultModelsExpandDepth: -1,
  filter: true,
  tryItOutEnabled: true,
  displayRequestDuration: true,
  validatorUrl: null,
});

const [path, { post: login } = {}] = Object.entries(spec.paths).find(([, { post }]) => post?.operationId === 'login') ?? [];
const form = document.querySelector('header form');
const status = form.querySelector('output');
form.hidden = !login;
form.addEventListener('submit', async (event) => {
  event.preventDefault();
  const { account, password } = Object.fromEntries(new FormData(form));
  const names = login.requestBody.content['application/json'].schema.anyOf.map(({ required }) => required[0]);
  const name = names.find((name) => (name === 'email') === account.includes('@')) ?? names[0];
  try {
    const response = await fetch('.' + path, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify({ [name]: account, password }),
    });
    const { token, error } = await response.json();
    if (error) throw error;
    ui.preauthorizeApiKey('bearer', token);
    form.reset();
    status.value = 'Logged in as ' + account + '.';
  } catch (error) {
    status.value = error.message;
  }
});
`;

/** Swagger UI styles elements inline and draws its icons from `data:` URLs. Nothing may come from another origin. */
export const CONTENT_POLICY =
  "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'";
