// The public sample databases, which are not part of the repository.
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { withConnection } from '../../toolkit/migrate/connect.ts';
import { REPOSITORY } from '../toolkit/discover/scratch-folder.ts';

const FOLDER = resolve(REPOSITORY, process.env.ROWGATE_SAMPLES ?? '../shared/samples');

export function hasSamples(...files: string[]): boolean {
  const missing = files.filter((file) => !existsSync(join(FOLDER, file)));
  if (missing.length > 0)
    process.stderr.write(`Skipping: ${FOLDER} has no ${missing.join(', ')}. Set ROWGATE_SAMPLES to their folder.\n`);
  return missing.length === 0;
}

export function readSample(file: string): string {
  return readFileSync(join(FOLDER, file), 'utf8').replace(/^\ufeff/, '');
}

/** Runs a dump as psql would, with its `COPY ... FROM stdin` blocks. */
export function loadDump(url: string, file: string): Promise<void> {
  const pieces = readSample(file)
    .replace(/^ALTER .* OWNER TO .*$/gm, '')
    .split(/^(COPY .* FROM stdin;)\n([\s\S]*?)^\\\.$/m);
  return withConnection(url, async (client) => {
    for (let place = 0; place < pieces.length; place += 3) {
      const [script = '', copy, rows = ''] = pieces.slice(place, place + 3);
      await client.query(script);
      if (copy) await pipeline([rows], client.query(copyFrom(copy)));
    }
  });
}
