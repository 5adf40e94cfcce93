// The parts of the app's wrangler.toml that tests and the Node server honour.
import { readFile } from 'node:fs/promises';
import { parse } from 'smol-toml';
import { encodingOf } from '../../functions/engine/access/decode-text.ts';

export interface Rate {
  readonly limit: number;
  /** Seconds. */
  readonly period: 10 | 60;
}

interface WranglerConfig {
  compatibility_date?: string;
  compatibility_flags?: string[];
  vars?: Record<string, string>;
  ratelimits?: { name: string; namespace_id: string; simple: Rate }[];
}

export async function readWranglerText(): Promise<string> {
  const bytes = await readFile('wrangler.toml');
  // TextDecoder drops a byte-order mark.
  return new TextDecoder(encodingOf(bytes)).decode(bytes);
}

export async function readWranglerConfig(): Promise<WranglerConfig> {
  const text = await readWranglerText();
  let config: WranglerConfig;
  try {
    config = parse(text);
  } catch (error) {
    throw new Error(`wrangler.toml cannot be read. ${(error as Error).message}`, { cause: error });
  }
  if (Array.isArray(config.ratelimits ?? [])) return config;
  throw new Error('In wrangler.toml, write [[ratelimits]] with two pairs of brackets.');
}
