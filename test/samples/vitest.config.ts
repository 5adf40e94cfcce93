import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/samples/*.test.ts'],
    globalSetup: ['test/support/global-setup.ts', 'test/samples/mariadb.ts'],
    silent: 'passed-only',
    fileParallelism: false,
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
