// The parts of the app's wrangler.toml that tests and the Node server honour.
import { readFile } from 'node:fs/promises';
import { parse } from 'smol-toml';
import { encodingOf } from '../../functions/engine/access/decode-text.ts';

export interface Rate {
  readonly limit: number;
  /** Seconds. */
  readonly period: 10 | 60;
}

export interface WranglerConfig {
  compatibility_date?: string;
  compatibility_flags?: string[];
  vars?: Record<string, string>;
  ratelimits?: { name: string; namespace_id: string; simple: Rate }[];
  r2_buckets?: { binding: string; bucket_name?: string }[];
  kv_namespaces?: { binding: string; id?: string }[];
  durable_objects?: { bindings?: { name: string; class_name: string }[] };
  migrations?: { new_classes?: string[] }[];
  triggers?: { crons?: string[] };
}

export async function readWranglerText(file = 'wrangler.toml'): Promise<string> {
  const bytes = await readFile(file);
  // TextDecoder drops a byte-order mark.
  return new TextDecoder(encodingOf(bytes)).decode(bytes);
}

export async function readWranglerConfig(file = 'wrangler.toml'): Promise<WranglerConfig> {
  const text = await readWranglerText(file);
  let config: WranglerConfig;
  try {
    config = parse(text);
  } catch (error) {
    throw new Error(`${file} cannot be read. ${(error as Error).message}`, { cause: error });
  }
  const { ratelimits, r2_buckets, kv_namespaces, migrations, durable_objects } = config;
  const lists = {
    ratelimits,
    r2_buckets,
    kv_namespaces,
    migrations,
    'durable_objects.bindings': durable_objects?.bindings,
  };
  const [single] = Object.entries(lists).find(([, list]) => !Array.isArray(list ?? [])) ?? [];
  if (single) throw new Error(`In ${file}, write [[${single}]] with two pairs of brackets.`);
  return config;
}
