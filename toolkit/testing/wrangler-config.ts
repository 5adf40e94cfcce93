// The parts of the app's wrangler.toml that tests honour.
import { readFile } from 'node:fs/promises';
import { parse } from 'smol-toml';

interface WranglerConfig {
  compatibility_date?: string;
  compatibility_flags?: string[];
  vars?: Record<string, string>;
}

export async function readWranglerConfig(): Promise<WranglerConfig> {
  // TextDecoder drops a byte-order mark.
  return parse(new TextDecoder().decode(await readFile('wrangler.toml')));
}
