import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    // One Postgres for the whole run. Each `startApi` gets a database of its own on it.
    globalSetup: 'test/support/global-setup.ts',
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
