import { serve } from '@hono/node-server';
import type { Hono } from 'hono';

/** Serves on a free loopback port, and gives the URL. */
export function listen({ fetch }: Hono): Promise<string> {
  return new Promise((resolve) => {
    serve({ fetch, port: 0, hostname: '127.0.0.1' }, ({ port }) => resolve(`http://127.0.0.1:${port}`));
  });
}
