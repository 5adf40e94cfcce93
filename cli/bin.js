#!/usr/bin/env node
// Node strips types only from 22.18, and never inside node_modules.
if (!process.features.typescript || import.meta.url.includes('/node_modules/')) {
  (await import('tsx/esm/api')).register();
}
await import('./main.ts');
