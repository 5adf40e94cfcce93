// `/`, `/openapi.json` and `/explorer`. They need neither a database nor a caller.

import type { Env } from '../db/connect.ts';
import { ConfigurationError, quote } from '../errors.ts';
import { requireKnown } from '../model/require-known.ts';
import type { DescribedApi } from './build-document.ts';
import { buildDocument, type DocumentInfo } from './build-document.ts';
import { EXPLORER_FILES, fetchAsset } from './explorer/assets.ts';
import { CONTENT_POLICY, PAGE, SCRIPT } from './explorer/page.ts';

export interface DocumentationOptions {
  /** The document's `title`, `version` and `description`. `false` turns `/openapi.json` off, and the explorer with it. */
  readonly openapi?: boolean | DocumentInfo;
  /** `false` turns `/explorer` off. */
  readonly explorer?: boolean;
}

/** `root` is the path at which the API is mounted, with no slash at its end. */
export type Page = (request: Request, root: string, env: Env) => Response | Promise<Response>;

function send(type: string, text: string, headers?: Record<string, string>): Response {
  return new Response(text, {
    headers: {
      'Content-Type': `${type}; charset=utf-8`,
      'Cache-Control': 'no-cache',
      'X-Content-Type-Options': 'nosniff',
      ...headers,
    },
  });
}

function redirect(location: string): Response {
  return new Response(null, { status: 302, headers: { Location: location, Vary: 'Accept' } });
}

function documentPage(engine: DescribedApi, info: DocumentInfo): Page {
  // Built on the first request for it, so that no Worker pays for it at start.
  let document: string | undefined;
  return (_, root, env) => {
    document ??= JSON.stringify(buildDocument(engine, info, env));
    return send('application/json', `${document.slice(0, -1)},"servers":${JSON.stringify([{ url: root || '/' }])}}`);
  };
}

function frontPage(hasExplorer: boolean): Page {
  return ({ url, headers }, root) => {
    const base = new URL(url).origin + root;
    // A path alone, since behind a proxy the request's own origin may not be the browser's.
    if (hasExplorer && headers.get('Accept')?.includes('text/html')) return redirect(`${root}/explorer`);
    const links = { openapi: `${base}/openapi.json`, explorer: hasExplorer ? `${base}/explorer` : undefined };
    return send('application/json', JSON.stringify(links), { Vary: 'Accept' });
  };
}

function explorerPages(): [string, Page][] {
  const page: Page = async (request, _, env) => {
    // A blank page would not say what is missing.
    for (const name of EXPLORER_FILES) await fetchAsset(env, name, new Request(request.url, { method: 'HEAD' }));
    return send('text/html', PAGE, { 'Content-Security-Policy': CONTENT_POLICY });
  };
  return [
    ['/explorer', page],
    ['/explorer/', () => redirect('../explorer')],
    ['/explorer/start.js', () => send('text/javascript', SCRIPT)],
    ...EXPLORER_FILES.map((name): [string, Page] => [
      `/explorer/${name}`,
      (request, _, env) => fetchAsset(env, name, request),
    ]),
  ];
}

function refuseClashes({ model, methods }: DescribedApi, pages: ReadonlyMap<string, Page>): void {
  const claims = [
    ...[...model.resources.values()].filter((resource) => resource.public).map(({ name, path }) => [name, `/${path}`]),
    ...methods.filter(({ verbs }) => verbs.includes('GET')).map(({ name, definition }) => [name, definition.path]),
  ];
  for (const [name = '', path = ''] of claims) {
    if (!pages.has(path.toLowerCase())) continue;
    const option = /explorer/i.test(path) ? 'explorer' : 'openapi';
    throw new ConfigurationError(
      `${quote(name)} would take ${quote(path)}, which is the API's own. Give it another \`path\`, or set \`${option}: false\`.`,
    );
  }
}

/** By path below the API's root. */
export function documentationPages(engine: DescribedApi, options: DocumentationOptions): ReadonlyMap<string, Page> {
  const { openapi = true, explorer = openapi !== false } = options;
  if (typeof explorer !== 'boolean' || !['boolean', 'object'].includes(typeof openapi))
    throw new ConfigurationError('`explorer` must be true or false, and `openapi` either of those or an object.');
  if (explorer && !openapi)
    throw new ConfigurationError('`explorer` needs the document that `openapi: false` turns off.');
  if (!openapi) return new Map();
  const info = openapi === true ? {} : openapi;
  requireKnown('In `openapi`', 'option', Object.keys(info), ['title', 'version', 'description']);
  const pages = new Map([
    ['/', frontPage(explorer)],
    ['/openapi.json', documentPage(engine, info)],
    ...(explorer ? explorerPages() : []),
  ]);
  refuseClashes(engine, pages);
  return pages;
}
