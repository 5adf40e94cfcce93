import { resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createScratchApp, runNode } from '../support/scratch-app.ts';

test("wrangler's deployable Worker is under 400 KiB gzipped, and holds no demo account", async () => {
  const app = createScratchApp({ reference: true });
  onTestFinished(app.remove);
  const args = [resolve('node_modules/wrangler/bin/wrangler.js'), 'deploy', '--dry-run', '--outdir=dist'];
  const offline = { WRANGLER_SEND_METRICS: 'false', WRANGLER_HIDE_BANNER: 'true' };
  const { code, output } = await runNode(args, app.root, offline).done;
  expect(code, output).toBe(0);
  expect(Number(/gzip: ([\d.]+) KiB/.exec(output)?.[1])).toBeLessThan(400);
  expect(app.read('dist/worker.js').includes('opensesame')).toBe(false);
});
