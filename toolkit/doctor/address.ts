// The URL that was typed -> the root of the API.

const EXAMPLE = 'such as https://my-app.example.workers.dev, with its base path if it has one';

/** Without a slash at its end. No error repeats the text, which may hold a password. */
export function parseRoot(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol.startsWith('postgres'))
    throw new Error(`That is a database's URL. Give the API's address, ${EXAMPLE}.`);
  if (!url || !/^https?:$/.test(url.protocol))
    throw new Error(`Give the API's address with its https:// or http://, ${EXAMPLE}.`);
  if (url.username || url.password)
    throw new Error('Leave the name and the password out of the URL. To check a login, use --user.');
  // People paste the page that they have open.
  return url.origin + url.pathname.replace(/\/+$/, '').replace(/\/(health|explorer|openapi\.json)$/, '');
}

/** Whether what is sent there is encrypted, or stays on this machine. */
export function isPrivate(root: string): boolean {
  const { protocol, hostname } = new URL(root);
  return protocol === 'https:' || /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}

/** Other places on the same host where the API may be, if it is not at `root`. */
export function nearbyRoots(root: string): string[] {
  const { origin, pathname } = new URL(root);
  const segments = pathname.split('/').filter(Boolean).slice(0, 4);
  const parents = segments.map((_, depth) => [origin, ...segments.slice(0, depth)].join('/')).reverse();
  return [...new Set([...parents, `${origin}/api`])].filter((other) => other !== root);
}
