// Swagger UI's files, from the Worker's static assets. They are too large to be part of the Worker itself.
import type { Env } from '../../db/connect.ts';
import { ApiError } from '../../errors.ts';

export const EXPLORER_FILES = ['swagger-ui.css', 'swagger-ui-bundle.js'];

interface Assets {
  fetch(request: Request): Promise<Response>;
}

export async function fetchAsset(env: Env, name: string, { url, method, headers }: Request): Promise<Response> {
  const tag = headers.get('If-None-Match');
  const request = new Request(new URL(`/${name}`, url), { method, headers: tag ? { 'If-None-Match': tag } : {} });
  const response = await (env.ASSETS as Assets | undefined)?.fetch(request);
  // A copy, since middleware cannot add headers to a fetched response.
  if (response && response.status < 400) return new Response(response.body, response);
  throw new ApiError(
    'MISCONFIGURED',
    `The explorer needs ${name} in the static assets bound as ASSETS. See \`[assets]\` in a new app's wrangler.toml, or set \`explorer: false\`.`,
  );
}
