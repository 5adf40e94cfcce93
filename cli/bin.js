#!/usr/bin/env node
import { existsSync } from 'node:fs';

// Only a checkout has the source, and it never runs a build.
const isCheckout = existsSync(new URL('main.ts', import.meta.url));
// Node strips types only from 22.18.
if (isCheckout && !process.features.typescript) (await import('tsx/esm/api')).register();
await import(isCheckout ? './main.ts' : '../dist/cli/main.js');
